"""The traders and clients behind a day's trades, where only the order log names them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow.compute as pc

from abuse.day import Day
from abuse.flow import Flow
from market import orderlog
from market.flow import tables
from market.flow.reading import ShardDay, changes
from market.flow.tables import Table, code
from rulebook.abuse.trades import Deal, Party
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side

COLUMNS = ("trader", "client")
# Their values, in that order.
Author = tuple[str | None, str | None]


class Authors:
    def __init__(self, day: Day) -> None:
        self._day = day

    def naming(self, column: str) -> tuple[int, int]:
        """How many fills have a value in one of the `COLUMNS`, and of how many."""
        fills = self._fills
        return len(fills) - fills[column].null_count if column in fills.column_names else 0, len(fills)

    def names(self, column: str) -> bool:
        return self.naming(column)[0] > 0

    @property
    def may_tell(self) -> bool:
        return "orders" in self._day.feeds and (not len(self._fills) or any(map(self.names, COLUMNS)))

    def completed(self, instrument_id: int, deals: Sequence[Deal]) -> list[Deal]:
        """A side is found by its order or, on a tape with no orders, by a fill of its firm, time and size."""
        if not self.may_tell:
            return list(deals)
        known: defaultdict[tuple[Any, ...], set[Author]] = defaultdict(set)
        for row in self._rows(instrument_id, deals):
            firm, author = self._day.firms[row["participant_id"]], (row.get("trader"), row.get("client"))
            known[firm, row["order_id"]].add(author)
            known[firm, row["time"], row.get("side_code"), row.get("quantity")].add(author)

        def party(deal: Deal, side: Side) -> Party:
            own = deal.party(side)
            key = (own.order_id,) if own.order_id else (tables.micros(deal.at), code(side), deal.quantity)
            found = known.get((own.firm, *key), set()) - {(None, None)}
            trader, client = found.pop() if len(found) == 1 else (None, None)
            return replace(own, trader=trader, client=own.client or client)

        return [replace(deal, buyer=party(deal, Side.BUY), seller=party(deal, Side.SELL)) for deal in deals]

    def activity(self, instrument_id: int, firm_id: int, column: str, name: str) -> tuple[int, int] | None:
        """How many of a firm's buying and selling fills have this trader or client. None if the log does not say."""
        if not self.names(column):
            return None
        own = (pc.field("instrument_id") == instrument_id) & (pc.field("participant_id") == firm_id)
        sides = tables.numbers(self._fills.filter(own & (pc.field(column) == name)), "side_code")
        return int((sides == code(Side.BUY)).sum()), int((sides == code(Side.SELL)).sum())

    @cached_property
    def _fills(self) -> Table:
        return self._day.shared(Flow).fills if "orders" in self._day.feeds else tables.NO_EVENTS

    def _rows(self, instrument_id: int, deals: Sequence[Deal]) -> Iterable[dict[str, Any]]:
        ids = list({party.order_id for deal in deals for party in (deal.buyer, deal.seller) if party.order_id})
        fills = tables.among(self._fills, "instrument_id", [instrument_id])
        if len(fills):
            at_once = tables.among(fills, "time", [tables.micros(deal.at) for deal in deals])
            return [*at_once.to_pylist(), *tables.among(fills, "order_id", ids).to_pylist()]
        # The log leaves its fills to the tape, so the orders' own events must tell.
        shard = orderlog.shard_of(instrument_id)
        events = ShardDay(shard, self._day.date, changes(shard), ("order_id", ids)).between(Period(BEGINNING))
        return tables.among(tables.joined(events), "instrument_id", [instrument_id]).to_pylist() if ids else []
