"""A product's fills of one day in whole columns, from the tape or from the order log."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from abuse.tape import Tape, Trait
from market.flow import day_sums, tables, timed
from market.flow.tables import Mask, Numbers, Table, code
from market.flow.timed import Timed
from rulebook.abuse import flow
from rulebook.checks.records import AT_ONCE
from rulebook.terms import Side

SIDES = list(Side)
_IN_THE_LOG = {"instrument": "instrument_id", "time": "time", "firm": "participant_id", "side": "side_code"}
_IN_THE_LOG |= {"price": "paid", "quantity": "quantity", "open_before": "was_open"}


def micros(span: timedelta) -> int:
    return span // timedelta.resolution


def coded(log: Table, name: str) -> Numbers:
    """A number from 1 for each text of the column, and 0 for none."""
    if name not in log.column_names:
        return np.zeros(len(log), np.int64)
    return log[name].combine_chunks().dictionary_encode().indices.fill_null(-1).to_numpy() + 1  # type: ignore


@dataclass(frozen=True)
class Fills:
    """In order of instrument and time, and in the units of `Tape`. A side is its place in `SIDES`.

    `row` is the fill's place in the order log's fills or, with no such `log`, its trade's number.
    """

    instrument: Numbers
    time: Numbers
    firm: Numbers
    side: Numbers
    price: Numbers
    quantity: Numbers
    open_before: Numbers
    is_passive: Mask
    owner: Numbers
    row: Numbers
    log: Table | None = None

    @classmethod
    def of_tape(cls, tape: Tape) -> "Fills":
        """Both sides of each trade in continuous trading."""
        tape = tape[~tape.has(Trait.AUCTION | Trait.OFF_BOOK)]

        def both(buying: Any, selling: Any = None) -> Numbers:
            found = np.empty(2 * len(tape), np.asarray(buying).dtype)
            found[code(Side.BUY) :: 2], found[code(Side.SELL) :: 2] = buying, buying if selling is None else selling
            return found

        quantity = both(tape.quantity)
        return cls(
            instrument=both(tape.instrument),
            time=both(tape.time),
            firm=both(tape.buyer, tape.seller),
            side=both(code(Side.BUY), code(Side.SELL)),
            price=both(tape.price),
            quantity=quantity,
            open_before=quantity,
            is_passive=both(tape.has(Trait.SELLER_AGGRESSED), tape.has(Trait.BUYER_AGGRESSED)),
            owner=both(tape.buy_owner, tape.sell_owner),
            row=both(tape.number),
        )

    @classmethod
    def of_log(cls, log: Table) -> "Fills":
        """`log` is the pass's `conduct.FILLS`."""
        log = log.combine_chunks()
        found = cls(
            **{field: tables.numbers(log, name) for field, name in _IN_THE_LOG.items()},
            is_passive=tables.numbers(log, "time") - tables.numbers(log, "placed_at") > micros(AT_ONCE),
            owner=coded(log, "client"),
            row=np.arange(len(log)),
            log=log,
        )
        return found[np.argsort(found.instrument, kind="stable")]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Fills":
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)[:-1]})

    def of(self, instrument_id: int) -> slice:
        return slice(*np.searchsorted(self.instrument, [instrument_id, instrument_id + 1]))

    @cached_property
    def sign(self) -> Numbers:
        return np.where(self.side == code(Side.BUY), 1, -1)

    @cached_property
    def key(self) -> Numbers:
        """The same for the fills of one instrument, firm and side. `key ^ 1` is that of the other side."""
        return timed.key(self.instrument, self.firm, self.side)

    @cached_property
    def by_firm(self) -> Timed:
        """By `key`."""
        return Timed(self.key, self.time)

    @cached_property
    def by_side(self) -> Timed:
        """By the key that the firm 0 would have."""
        return Timed(timed.key(self.instrument, 0, self.side), self.time)

    def volume(self, keys: Numbers, since: Numbers, until: Numbers) -> Numbers:
        return self.by_firm.total(self.quantity, self.by_firm.spans(keys, since, until))

    def are_large(self, first: Numbers, last: Numbers, size: Numbers, usual: Numbers, times: float) -> Mask:
        """`flow.is_large`, for the runs of fills from each of the rows `first` to each of `last`."""
        reach, keys = micros(flow.AROUND), timed.key(self.instrument[first], 0, self.side[first])
        spans = self.by_side.spans(keys, self.time[first] - reach, self.time[last] + reach)
        return flow.is_large(size, usual, self.by_side.total(self.quantity, spans), times)  # type: ignore

    def sums(self) -> dict[int, list[int]]:
        """By instrument: fills and the logarithms of their sizes, pauses and their time, steps and their logarithms."""
        if not len(self):
            return {}
        begins = np.diff(self.instrument, prepend=-1) != 0
        instants = np.flatnonzero(begins | (np.diff(self.time, prepend=0) != 0))
        goes_on = ~begins[instants]
        pauses = np.diff(self.time[instants], prepend=0) * goes_on
        # Fills of one instant have no order, so the highest price stands for them.
        steps = np.abs(np.diff(np.maximum.reduceat(self.price, instants), prepend=0)) * goes_on
        of_fills = (np.ones(len(self), np.int64), day_sums.logarithms(self.quantity))
        of_instants = (goes_on * 1, pauses, (steps > 0) * 1, day_sums.logarithms(steps))
        columns: Sequence[Numbers] = [
            *(np.add.reduceat(each, np.flatnonzero(begins)) for each in of_fills),
            *(np.add.reduceat(each, np.flatnonzero(~goes_on)) for each in of_instants),
        ]
        return dict(zip(self.instrument[begins].tolist(), np.column_stack(columns).tolist(), strict=True))
