"""Volatility interruptions (No. 1.5)."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum

from rulebook import book
from rulebook.checks.records import (
    AT_ONCE,
    Execution,
    Finding,
    Picture,
    Series,
    State,
    StateChange,
    interleaved,
    states,
)
from rulebook.figures import grouped, percent_of
from rulebook.orders import Action, Cause, OrderEvent, OrderType
from rulebook.periods import END, Period
from rulebook.terms import Origin, Phase

INTERRUPTED = (State.INTERRUPTION, State.VOLATILITY_AUCTION)
PICTURED_TRADES = 300


class Scope(StrEnum):
    """What an interruption halts."""

    INSTRUMENT = "instrument"
    PRODUCT = "product"


@dataclass(frozen=True)
class Corridor:
    """An absolute amount or a percentage. The frame includes its first instant."""

    frame: timedelta
    absolute: Decimal | None = None
    percent: Decimal | None = None

    def around(self, low: Decimal, high: Decimal) -> tuple[Decimal, Decimal]:
        """The lowest and the highest price that interrupt nothing."""
        return high - self._width(high), low + self._width(low)

    def _width(self, price: Decimal) -> Decimal:
        return self.absolute or percent_of(abs(price), self.percent or 0)


class _Frame:
    """The prices of the time frame, with its low and high kept at hand."""

    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.recent: deque[Execution] = deque(maxlen=PICTURED_TRADES)
        self._extremes: dict[int, deque[Execution]] = {1: deque(), -1: deque()}

    def add(self, trade: Execution) -> None:
        self.recent.append(trade)
        for sign, candidates in self._extremes.items():
            while candidates and sign * candidates[-1].price >= sign * trade.price:
                candidates.pop()
            candidates.append(trade)

    def bounds(self, at: datetime) -> tuple[Decimal, Decimal] | None:
        for candidates in self._extremes.values():
            while candidates and candidates[0].at < at - self.corridor.frame:
                candidates.popleft()
        lows, highs = self._extremes.values()
        return self.corridor.around(lows[0].price, highs[0].price) if lows else None

    def picture(self, at: datetime, price: Decimal, bounds: tuple[Decimal, Decimal]) -> Picture:
        since = at - self.corridor.frame
        edges = [
            Series(f"{name} edge", "limit", [(since, edge), (at, edge)])
            for name, edge in zip(("Lower", "Upper"), bounds, strict=True)
        ]
        trades = Series("Trades", "points", [(trade.at, trade.price) for trade in self.recent if trade.at >= since])
        return Picture("Time", "Price", [trades, *edges, Series("Tested price", "breach", [(at, price)])])


def interruptions(changes: Sequence[StateChange]) -> list[Period]:
    periods: list[Period] = []
    for change in changes:
        is_open = bool(periods) and periods[-1].ends_at == END
        if change.state in INTERRUPTED and not is_open:
            periods.append(Period(change.at))
        elif change.state not in INTERRUPTED and is_open:
            periods[-1] = Period(periods[-1].starts_at, change.at)
    return periods


def check_prices(trades: Sequence[Execution], changes: Sequence[StateChange], corridor: Corridor) -> Iterator[Finding]:
    """Trading is interrupted when the corridor says so, and only then. An auction starts a new frame."""
    starts = [period.starts_at for period in interruptions(changes)]
    frame = _Frame(corridor)
    for record in interleaved(trades, changes):
        price, bounds = record.price, frame.bounds(record.at)
        if isinstance(record, Execution) and record.phase is not Phase.CONTINUOUS:
            frame, bounds = _Frame(corridor), None
        if price is not None and bounds:
            inside = bounds[0] <= price <= bounds[1]
            span = f"from {grouped(bounds[0])} to {grouped(bounds[1])}"
            if isinstance(record, StateChange):
                if inside and record.state in INTERRUPTED:
                    summary = "Trading was interrupted for a price inside the corridor"
                    picture = frame.picture(record.at, price, bounds)
                    yield Finding(
                        record.at,
                        record.at.isoformat(),
                        "needless",
                        summary,
                        f"No interruption {span}",
                        grouped(price),
                        None,
                        picture,
                    )
            elif not inside:
                # An Improve trade stands, and the interruption follows it.
                followed = any(record.at <= start <= record.at + AT_ONCE for start in starts)
                if not (record.origin is Origin.IMPROVE and followed):
                    summary = "A price outside the corridor did not interrupt trading"
                    picture = frame.picture(record.at, price, bounds)
                    yield Finding(
                        record.at,
                        record.trade_id,
                        "missed",
                        summary,
                        f"A price {span}, or an interruption",
                        f"A trade at {grouped(price)}",
                        None,
                        picture,
                    )
                frame = _Frame(corridor)
        if isinstance(record, Execution):
            frame.add(record)
        elif record.state in INTERRUPTED:
            frame = _Frame(corridor)


def check_course(
    trades: Sequence[Execution], changes: Sequence[StateChange], halts: Sequence[Period]
) -> Iterator[Finding]:
    """Nothing trades continuously during `halts`, and trading resumes with an auction."""
    for halt in halts:
        during = (t for t in trades if t.phase is Phase.CONTINUOUS and halt.starts_at < t.at < halt.ends_at)
        if trade := next(during, None):
            yield Finding(
                trade.at,
                trade.trade_id,
                "traded",
                "Continuous trading went on during an interruption",
                "No continuous trade",
                f"A trade at {grouped(trade.price)}",
            )
    timeline = states(changes)
    for change in changes:
        if change.state is State.CONTINUOUS and timeline.at(change.at - timedelta.resolution) is State.INTERRUPTION:
            yield Finding(
                change.at,
                change.at.isoformat(),
                "resumed",
                "Trading resumed without an auction",
                "An auction, or the closing auction",
                "Continuous trading",
            )


def check_orders(events: Sequence[OrderEvent], halt: Period) -> Iterator[Finding]:
    """Quotes and non-persistent orders are deleted, and the rest stay."""
    at = halt.starts_at
    deletions = {e.order: e for e in events if e.action is Action.DELETE and at <= e.at <= at + AT_ONCE}
    remaining = book.before(events, at + AT_ONCE + timedelta.resolution).orders
    for order in book.before(events, at).orders.values():
        must_go = order.type is OrderType.QUOTE or order.persistent is False
        deletion = deletions.get(order.key)
        if must_go and deletion is None and order.key in remaining:
            yield Finding(
                at,
                order.order_id,
                f"kept {at}",
                "A quote or non-persistent order survived an interruption",
                "Deleted",
                "Still in the book",
                order.participant,
            )
        elif order.persistent and not must_go and deletion and deletion.cause is Cause.EXCHANGE:
            yield Finding(
                at,
                order.order_id,
                f"deleted {at}",
                "A persistent order was deleted at an interruption",
                "Still in the book",
                "Deleted by the exchange",
                order.participant,
            )
