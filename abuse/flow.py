"""A product's order flow of one day, from what the pass has set aside. See `market.flow.conduct`."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abuse.day import Day
from abuse.fills import SIDES, Fills
from abuse.trading import Source, StoredTrading, pooled
from market.flow import conduct, day_sums, tables
from market.flow.log import ProductLog
from market.flow.reading import ShardDay
from market.flow.tables import NONE, Table, code
from rulebook.abuse.flow import Pull
from rulebook.book import STOP_TYPES, Order
from rulebook.orders import OrderType
from rulebook.periods import BEGINNING, END, Period

# A log in which one firm enters all of so many orders, with no trader, is a public feed loaded under one name.
_WHOLE_MARKET = 2000
_NORMS = ("entries", "log_sizes", "log_squares", "messages")


def tape_source(day: Day) -> Source:
    return Source.of(day, "trade fills", Fills.of_tape(day.tape))


def by_instrument(rows: Table) -> Iterator[tuple[int, Table]]:
    instruments = tables.numbers(rows, "instrument_id")
    order = np.argsort(instruments, kind="stable")
    found, starts, sizes = np.unique(instruments[order], return_index=True, return_counts=True)
    rows = rows.take(order) if len(found) > 1 else rows
    return ((pk, rows.slice(start, size)) for pk, start, size in zip(found.tolist(), starts, sizes, strict=True))


def pulls_of(withdrawn: Table, firms: Mapping[int, str]) -> list[Pull]:
    return [
        Pull(
            at=tables.instant(row["time"]),
            firm=firms[row["participant_id"]],
            order_id=row["order_id"],
            side=SIDES[row["side_code"]],
            size=row["size"],
            price=None if row["limit"] == NONE else tables.price(row["limit"]),
            first_at=tables.instant(row["first_at"]),
            placed_at=tables.instant(row["placed_at"]),
            depth=row["depth"],
            trader=row.get("trader"),
        )
        for row in withdrawn.to_pylist()
    ]


class Flow:
    """For a day that has orders. Take it from `Day.shared`."""

    def __init__(self, day: Day) -> None:
        self.day, self.log = day, ProductLog(day.product.pk, day.date, day.together.order_logs)
        day.is_behind |= self.log.unseen_from < END
        self._sums = {row["instrument_id"]: row for row in self.log.last_output(conduct.SUMS).to_pylist()}
        today = {
            pk: [*(sums[name] for name in _NORMS), max(sums["last_at"] - sums["first_at"], 0)]
            for pk, sums in self._sums.items()
        }
        earlier = day.history("orders", today)
        self._norms = {pk: pooled(earlier.get(pk, ()), own) for pk, own in today.items()}

    def note_gaps(self, *, of_book: bool = True) -> None:
        """Tell the day what the running detector lacks."""
        if self.anonymous:
            self.day.lacks("the firms behind the orders")
        for column in ("side", "price") if of_book else ():
            if self.log.having(f"lacks_{column}"):
                self.day.lacks(f"the {column} of orders")

    @cached_property
    def anonymous(self) -> list[int]:
        """The instruments whose log does not tell firms apart."""
        return [
            pk
            for pk, sums in self._sums.items()
            if sums["entries"] >= _WHOLE_MARKET and sums["lowest_firm"] == sums["highest_firm"]
            if not self._names_traders(pk)
        ]

    @cached_property
    def source(self) -> Source:
        return Source.of(self.day, "order fills", Fills.of_log(self._named(self.fills)))

    @cached_property
    def withdrawn(self) -> Table:
        return self._named(self.log.output(conduct.WITHDRAWN)).combine_chunks()

    @cached_property
    def busy_seconds(self) -> Table:
        return self._named(self.log.output(conduct.BUSY_SECONDS))

    def usual_messages(self, instrument_id: int) -> float:
        *_, messages, span = self._norms[instrument_id]
        return messages / max(span / conduct.SECOND, 1)

    def period(self, instrument_id: int) -> Period:
        """From the first message to the last."""
        return Period.through(*(tables.instant(self._sums[instrument_id][name]) for name in ("first_at", "last_at")))

    def trading(self, instrument_id: int, source: Source) -> StoredTrading:
        entries, logs, squares, *_ = self._norms[instrument_id]
        return source.trading(
            instrument_id,
            order=float(day_sums.geometric_mean(logs, entries)),
            spread=float(day_sums.geometric_spread(squares, logs, entries)),
            messages=self.usual_messages(instrument_id),
        )

    def source_of(self, instrument_id: int) -> Source:
        """The log's own fills or, where it leaves them to the tape, the tape's."""
        is_left = instrument_id not in self.source.sums and "trades" in self.day.feeds
        return self.day.shared(tape_source) if is_left else self.source

    def book_before(self, instrument_id: int, firm_id: int, at: datetime, *, others: bool = True) -> list[Order]:
        """The open orders but for stops, summed by their terms: the firm's, and all others' under no name."""
        log = ShardDay.of_instrument(instrument_id, self.day.date)
        log.only = log.only if others else ("participant_id", [firm_id])
        resting = tables.among(log.resting_before(at), "instrument_id", [instrument_id])
        side, limit, kind, firm, size = (
            tables.numbers(resting, name) for name in ("side", "price", "order_type", "participant_id", "quantity")
        )
        is_market = kind == code(OrderType.MARKET)
        counts = (side >= 0) & ~np.isin(kind, list(map(code, STOP_TYPES))) & (is_market | (limit != NONE))
        terms = {"is_own": firm == firm_id, "side": side, "limit": np.where(is_market, NONE, limit)}
        levels = pa.table(terms | {"open": size}).filter(counts).group_by(list(terms), use_threads=False)
        return [
            Order(
                participant=self.day.firms[firm_id] if level["is_own"] else "",
                order_id="",
                side=SIDES[level["side"]],
                open=level["open_sum"],
                entered_at=BEGINNING,
                price=None if level["limit"] == NONE else tables.price(level["limit"]),
            )
            for level in levels.aggregate([("open", "sum")]).to_pylist()
        ]

    @cached_property
    def fills(self) -> Table:
        """As the pass keeps them, those of anonymous instruments too."""
        return self.log.output(conduct.FILLS)

    def _names_traders(self, instrument_id: int) -> bool:
        own = tables.among(self.fills, "instrument_id", [instrument_id])
        return "trader" in own.column_names and own["trader"].null_count < len(own)

    def _named(self, rows: Table) -> Table:
        if not self.anonymous:
            return rows
        return rows.filter(pc.invert(pc.is_in(rows["instrument_id"], pa.array(self.anonymous, pa.int64()))))
