"""Marking the close with orders: they move the closing auction's indicative price, and are pulled at the end."""

from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal

from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, figure, strength
from rulebook.abuse.flow import Pull, Usual
from rulebook.abuse.patterns import Code, Limits, Unit, threshold
from rulebook.abuse.wording import counted, lasting, roughly
from rulebook.book import Order
from rulebook.checks.closing_price import among_all_ticks
from rulebook.figures import grouped, plain
from rulebook.periods import Period

THRESHOLDS = [
    threshold(
        "auction_end", "End of the call", Unit.SECONDS, "60", ("1", "3600"),
        "Orders are pulled within this time before the closing auction's netting, and in the call's second half.",
    ),
    threshold(
        "auction_ticks", "Move of the indicative price", Unit.TICKS, "2", ("1", "10000"),
        "They had moved the indicative price their way by so many ticks, and by as many of the usual price steps.",
    ),
]  # fmt: skip


def end_of(call: Period, limits: Limits) -> Period:
    return Period(call.ends_at - min(limits.span("auction_end"), (call.ends_at - call.starts_at) / 2), call.ends_at)


def indicative(orders: Sequence[Order], reference: Decimal | None, tick: Decimal) -> Decimal | None:
    """The price at which the auction would be netted now. None if nothing would trade."""
    prices = sorted(level.price for level in among_all_ticks(orders, reference, tick))
    return prices[len(prices) // 2] if prices else None


def episode(
    pulls: Sequence[Pull],
    netted_at: datetime,
    book_before: Callable[[datetime], Sequence[Order]],
    reference: Decimal | None,
    usual: Usual,
    limits: Limits,
) -> Episode | None:
    """`pulls` are one firm's on one side, at the end of the call.

    The book before them is priced twice: as it stood, and with the orders that the firm kept to the end in place of its
    own. So an order that is only replaced moves nothing, and nor does what others do meanwhile.
    """
    firm, side, pulled_at = pulls[0].firm, pulls[0].side, pulls[0].at
    book = book_before(pulled_at)
    shown_price = indicative(book, reference, usual.tick)
    if shown_price is None:
        return None
    others = [order for order in book if (order.participant, order.side) != (firm, side)]
    kept = [order for order in book_before(netted_at) if (order.participant, order.side) == (firm, side)]
    without = indicative([*others, *kept], reference, usual.tick)
    if (fair_price := reference if without is None else without) is None:
        return None
    ticks = side.sign * (shown_price - fair_price) / usual.tick
    least = limits["auction_ticks"] * max(round(Decimal(usual.step or 0) / usual.tick), 1)
    if ticks < least:
        return None

    size, left = sum(pull.size for pull in pulls), netted_at - pulls[-1].at
    orders = list(dict.fromkeys(OrderRef(firm, pull.order_id, "shown") for pull in pulls))
    text = (
        f"Showed {size:,} to {side} in {counted(len(orders), 'order')}, which held the indicative price at "
        f"{grouped(shown_price)} instead of {grouped(fair_price)}, and pulled them {lasting(left)} before the end."
    )
    sentences = [
        f"{firm}'s orders moved the closing auction's indicative price by {roughly(float(ticks))} ticks, "
        f"from {grouped(fair_price)} to {grouped(shown_price)}.",
        f"It pulled {counted(size, 'contract')}, {roughly(size / usual.order)} times the usual order, "
        f"{lasting(left)} before the end of the call.",
    ]
    allowed = limits.number("auction_end")
    parts = [
        Part(
            "Move of the indicative price",
            figure(ticks),
            least,
            Unit.TICKS,
            strength(float(ticks), float(least), 10 * float(least)),
            "the threshold",
        ),
        Part("Size pulled", Decimal(size), figure(usual.order), Unit.CONTRACTS, strength(size / usual.order, 2, 100)),
        Part(
            "Time left in the call",
            figure(left.total_seconds()),
            limits["auction_end"],
            Unit.SECONDS,
            strength(left.total_seconds(), allowed, allowed / 50),
            "the threshold",
        ),
    ]
    figures = {"shown": str(size), "indicative": plain(shown_price), "without": plain(fair_price)}
    instance = Instance(min(pull.first_at for pull in pulls), pulls[-1].at, text, orders, (), side.opposite, figures)
    summary = f"{firm} moved the indicative closing price with orders that it pulled"
    return Episode(Code.MARKING_THE_CLOSE, [firm], summary, sentences, [instance], parts)
