"""The closing auction (No. 1.4 (3)). `closing_price` works out its price, and holds the trades against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from rulebook import book
from rulebook.book import STOP_TYPES, Book, Order, changed_by
from rulebook.checks.closing_price import BreakOff, Level, among_all_ticks, check_outcome, curves, possible_prices
from rulebook.checks.market import Market, check_limit, gap_in_book, has_own_rule
from rulebook.checks.phases import INTERRUPTED
from rulebook.checks.records import AT_ONCE, HANDOVER, INSTANT, Execution, Finding, Gap, State, Verdicts
from rulebook.figures import duration, grouped
from rulebook.orderlog import Special
from rulebook.orders import Action, OrderEvent, OrderType
from rulebook.periods import END, Period
from rulebook.terms import Phase

__all__ = [
    "Auction",
    "Level",
    "check",
    "check_closing_only",
    "check_leftovers",
    "check_price",
    "curves",
    "find",
    "possible_prices",
]


@dataclass(frozen=True)
class Auction:
    """`called_at` is None if only its trades show it, and `netted_at` while nothing shows its end."""

    called_at: datetime | None
    netted_at: datetime | None
    ended_at: datetime | None
    trades: Sequence[Execution]


def find(market: Market) -> Auction | None:
    call = next((call for call in market.phases.calls() if call.phase is Phase.CLOSING_AUCTION), None)
    marked = [trade for trade in market.trades if trade.phase is Phase.CLOSING_AUCTION]
    trades = [trade for trade in marked if trade.at >= marked[-1].at - AT_ONCE]
    ends = [call.period.ends_at] if call and call.period.ends_at < END else []
    moments = [*(trade.at for trade in trades), *ends]
    if not call and not trades:
        return None
    netted_at = moments[0] if moments else None
    return Auction(call.period.starts_at if call else None, netted_at, max(moments, default=None), trades)


def check(
    market: Market,
    auction: Auction,
    *,
    tick: Decimal,
    reference: Decimal | None,
    mistrade_range: Decimal | None,
    broken_off: bool,
    has_orders: bool = True,
) -> Verdicts:
    netted_at, ended_at = auction.netted_at, auction.ended_at
    if netted_at is None or ended_at is None:
        yield Gap("the end of the auction")
        return
    if auction.called_at is None:
        yield Gap("the start of the auction", netted_at)
    elif early := market.trades_within(auction.called_at + INSTANT, netted_at - INSTANT):
        summary = "A trade was made during the closing auction's call"
        texts = summary, "No execution before the netting", f"A trade at {grouped(early[0].price)}"
        # A strategy's order that meets a leg in its auction is a matter of No. 3.7 (1).
        yield from [] if early[0].strategy_side else [Finding(early[0].at, early[0].trade_id, "call", *texts)]
    if gaps := gap_in_book(market.log, None) if has_orders else [Gap("the order log of the auction")]:
        yield from gaps
        return

    # With neither phases nor fills, nothing shows that this log is of the book that was netted.
    if auction.called_at is None and not any(
        event.action is Action.FILL
        for event in market.log.between(Period.through(netted_at - AT_ONCE, ended_at + AT_ONCE))
    ):
        return

    at_netting = market.log.book_before(netted_at).orders
    orders = [order for order in at_netting.values() if order.type not in STOP_TYPES]
    due = among_all_ticks(orders, reference, tick, {trade.price for trade in auction.trades})
    if reference is None and (len(due) > 1 or (orders and all(order.limit is None for order in orders))):
        yield Gap("a reference price, to settle a tie in the auction")
    if broken_off and mistrade_range is None:
        yield Gap("a reference and range for the auction that was broken off")
    levels = curves(orders, reference, [level.price for level in due])
    break_off = BreakOff(reference, mistrade_range) if broken_off else None
    wrong_price = list(check_outcome(levels, due, auction.trades, netted_at, break_off))
    yield from wrong_price
    yield from _check_book(market, auction.called_at or netted_at, netted_at, ended_at, fills=not wrong_price)


def _check_book(
    market: Market, called_at: datetime, netted_at: datetime, ended_at: datetime, *, fills: bool
) -> Verdicts:
    """Orders stay through the auction and after it, and none is filled beyond its limit."""
    phases = market.phases
    resting = Book.of(market.log.book_before(called_at).orders.values())
    for event in market.log.between(Period.through(called_at, ended_at + AT_ONCE)):
        order = resting.orders.get(event.order)
        resting.apply(event)
        if order and event.action is Action.FILL and event.at >= netted_at:
            yield from check_limit(event, order, market) if fills and not has_own_rule(order) else ()
        elif order and event.is_deletion_by_exchange:
            states = {phases.state_at(called_at - INSTANT)} | {c.state for c in phases.changes if c.at == called_at}
            swept = event.at <= called_at + AT_ONCE and not states.isdisjoint(INTERRUPTED)
            expires = event.at >= netted_at and (order.closing_only or event.at >= phases.closes_at)
            if not (swept or expires or order.type is OrderType.BOC):
                when = "during" if event.at < netted_at else "at the end of"
                texts = (
                    f"An order was deleted {when} the closing auction",
                    "Still in the book",
                    "Deleted by the exchange",
                )
                yield Finding(event.at, order.order_id, "vanished", *texts, order.participant)


def check_closing_only(market: Market, auction: Auction | None) -> Verdicts:
    """Such an order trades in the netting alone, and leaves the book after it."""
    ended_at = auction.ended_at if auction else None
    due_at = ended_at + HANDOVER if ended_at else END
    orders: dict[tuple[str, str], Order | None] = {}
    for event in market.log.lives(Special.CLOSING_ONLY, market.since):
        order = orders.get(event.order)
        if order and order.closing_only and event.action is Action.FILL:
            yield from _check_fill(market, event, order)
        if event.at <= due_at:
            orders[event.order] = changed_by(order, event)
    for order in orders.values():
        if order and ended_at and order.closing_only and order.entered_at < ended_at:
            yield _left(order, ended_at, due_at)


def _check_fill(market: Market, fill: OrderEvent, order: Order) -> Verdicts:
    phases = market.phases
    near = (phases.state_at(fill.at - AT_ONCE - INSTANT), phases.state_at(fill.at))
    trades = market.trades_within(fill.at - AT_ONCE, fill.at + AT_ONCE)
    if State.CLOSING_AUCTION in near or any(trade.phase is Phase.CLOSING_AUCTION for trade in trades):
        return
    if near[1] is None:
        yield Gap("the phase in which a closing-auction-only order was filled", fill.at)
    else:
        texts = "A closing-auction-only order traded elsewhere", "A fill in the closing auction only", f"In {near[1]}"
        yield Finding(fill.at, order.order_id, "elsewhere", *texts, order.participant)


def check_leftovers(events: Sequence[OrderEvent], netted_at: datetime) -> Iterator[Finding]:
    orders = Book(events).orders.values()
    return (
        _left(order, netted_at, netted_at) for order in orders if order.closing_only and order.entered_at < netted_at
    )


def _left(order: Order, ended_at: datetime, at: datetime) -> Finding:
    summary, expected = "A closing-auction-only order stayed in the book", "Deleted after the auction"
    recorded = f"{order.open:,} contracts still open" + (f" after {duration(at - ended_at)}" if at > ended_at else "")
    return Finding(at, order.order_id, "left", summary, expected, recorded, order.participant)


def check_price(
    events: Sequence[OrderEvent],
    trades: Sequence[Execution],
    netted_at: datetime,
    *,
    reference: Decimal | None,
    mistrade_range: Decimal | None,
    broken_off: bool,
) -> Iterator[Finding]:
    """Where the tick is not known: among the book's limits. `trades` are the auction's own."""
    orders = [order for order in book.before(events, netted_at).orders.values() if order.type not in STOP_TYPES]
    levels = curves(orders, reference)
    due = possible_prices(levels, reference)
    return check_outcome(levels, due, trades, netted_at, BreakOff(reference, mistrade_range) if broken_off else None)
