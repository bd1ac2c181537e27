"""Fills in whole columns, as the `rulebook` asks for them. Only what is asked for becomes a record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from abuse.day import Day
from abuse.fills import SIDES, Fills
from market.flow import conduct, day_sums, tables, timed
from market.flow.tables import Numbers, code
from rulebook.abuse.accident import Activity
from rulebook.abuse.episodes import OrderRef
from rulebook.abuse.flow import Cite, Cited, Fill, Usual
from rulebook.terms import Side

# A norm needs so many records, of the recent days or else of the day itself. The usual size makes do with fewer.
ENOUGH = 30


def pooled(earlier: Sequence[Sequence[int]], today: Sequence[int]) -> Sequence[int]:
    """The sums that an instrument's norms rest on. The first is a count."""
    return (
        [sum(column) for column in zip(*earlier, strict=True)] if sum(each[0] for each in earlier) >= ENOUGH else today
    )


@dataclass
class Source:
    """The fills of the tape or of the order log, with each instrument's `Fills.sums` for its norms."""

    day: Day
    fills: Fills
    sums: Mapping[int, Sequence[int]]
    _records: dict[int, Fill] = field(default_factory=dict)

    @classmethod
    def of(cls, day: Day, name: str, fills: Fills) -> "Source":
        today = fills.sums()
        earlier = day.history(name, today) if today else {}
        return cls(day, fills, {pk: pooled(earlier.get(pk, ()), own) for pk, own in today.items()})

    def only(self, rows: Numbers) -> "Source":
        """With the norms of all."""
        return replace(self, fills=self.fills[rows], _records={})

    def usual(self, instrument_id: int) -> Usual:
        fills, log_sizes, pauses, paused, steps, log_steps = self.sums.get(instrument_id, [0] * 6)
        return Usual(
            self.day.tick,
            trade=float(day_sums.geometric_mean(log_sizes, fills)),
            pause=paused / pauses / conduct.SECOND if pauses >= ENOUGH else None,
            step=float(tables.price(np.rint(day_sums.geometric_mean(log_steps, steps)))) if steps >= ENOUGH else None,
        )

    def usual_trades(self, instruments: Numbers) -> Numbers:
        sums = np.array([(pk, *own[:2]) for pk, own in self.sums.items()])
        return day_sums.geometric_mean(sums[:, 2], sums[:, 1])[np.searchsorted(sums[:, 0], instruments)]

    def trading(self, instrument_id: int, **norms: Any) -> "StoredTrading":
        """`norms` are those that the order log adds."""
        return StoredTrading(self, instrument_id, replace(self.usual(instrument_id), **norms))

    def by_firm(self, rows: Numbers) -> Iterator[tuple[int, int, Numbers]]:
        """The rows, in their order, with their instrument and firm."""
        keys = self.fills.key[rows] >> 1
        order = np.argsort(keys, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
            yield int(self.fills.instrument[own[0]]), int(self.fills.firm[own[0]]), own

    def records(self, rows: Numbers) -> list[Fill]:
        known = self._records
        return [known.get(row) or known.setdefault(row, self._read(row)) for row in rows.tolist()]

    @cached_property
    def firm_ids(self) -> dict[str, int]:
        return {name: pk for pk, name in self.day.firms.items()}

    def _read(self, row: int) -> Fill:
        fills, order = self.fills, dict[str, Any]()
        place = int(fills.row[row])
        for name, column in self._orders.items():
            value = column[place].as_py()
            order[name] = tables.instant(value) if name.endswith("_at") else value
        return Fill(
            at=tables.instant(fills.time[row]),
            firm=self.day.firms.get(int(fills.firm[row])),
            side=SIDES[fills.side[row]],
            price=tables.price(fills.price[row]),
            quantity=int(fills.quantity[row]),
            open_before=int(fills.open_before[row]),
            **order,
            is_passive=bool(fills.is_passive[row]),
            row=place,
        )

    @cached_property
    def _orders(self) -> dict[str, Any]:
        """What the order log adds to a fill."""
        log = self.fills.log or tables.NO_EVENTS.select([])
        return {name: log[name] for name in ("order_id", "first_at", "placed_at", "trader") if name in log.column_names}


@dataclass(frozen=True)
class StoredTrading:
    """A `Trading`."""

    source: Source
    instrument_id: int
    usual: Usual

    @property
    def count(self) -> int:
        rows = self.source.fills.of(self.instrument_id)
        return int(rows.stop - rows.start)

    def fills(self, side: Side, since: datetime, until: datetime, firm: str | None = None) -> list[Fill]:
        found = self.source.records(self._rows(side, tables.micros(since), tables.micros(until), firm))
        # The tape has no order within an instant, and a result must not rest on one.
        return sorted(found, key=lambda fill: (fill.at, side.sign * fill.price, fill.quantity))

    def volume(self, side: Side, since: datetime, until: datetime) -> int:
        return int(self.source.fills.quantity[self._rows(side, tables.micros(since), tables.micros(until))].sum())

    def activity(self, firm: str, side: Side) -> Activity:
        fills, rows = self.source.fills, self._rows(side, 0, 2**62, firm)
        every = fills.time[fills.of(self.instrument_id)]
        return Activity(fills.time[rows].tolist(), fills.quantity[rows].tolist(), int(every[0]), int(every[-1]))

    def citing(self, fills: Sequence[Fill]) -> Cite:
        numbers = {fill: self._trades_of(fill) for fill in fills}
        found = self.source.day.deals([number for own in numbers.values() for number in own])
        places = {number: place for place, number in enumerate(found)}

        def cite(some: Sequence[Fill], role: str) -> Cited:
            wanted = {number for fill in some for number in numbers[fill]}
            deals = [found[number] for number in sorted(wanted, key=places.__getitem__)]
            logged: list[str | None] = [fill.order_id for fill in some if fill.order_id]
            ids = logged or [deal.party(some[0].side).order_id for deal in deals]
            orders = [OrderRef(some[0].firm or "", order_id, role) for order_id in dict.fromkeys(ids) if order_id]
            return Cited(orders, [deal.ref(role) for deal in deals])

        return cite

    def _rows(self, side: Side, since: int, until: int, firm: str | None = None) -> Numbers:
        fills = self.source.fills
        key = timed.key(self.instrument_id, self.source.firm_ids[firm] if firm else 0, code(side))
        return (fills.by_firm if firm else fills.by_side).rows(int(key), since, until)

    def _trades_of(self, fill: Fill) -> list[int]:
        if self.source.fills.log is None:
            return [fill.row]
        tape, at = self.source.day.tape.of(self.instrument_id), tables.micros(fill.at)
        tape = tape[slice(*np.searchsorted(tape.time, [at, at + 1]))]
        is_own = (tape.buyer if fill.side is Side.BUY else tape.seller) == self.source.firm_ids[fill.firm or ""]
        return tape.number[is_own & (tape.price == tables.billionths(fill.price))].tolist()  # type: ignore
