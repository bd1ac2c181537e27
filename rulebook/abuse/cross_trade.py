"""Cross trades (No. 2.6): a firm may knowingly meet its own order only after telling the market."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from rulebook.abuse import accident, flow
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.flow import Fill, Trading
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.wording import counted, how_often, lasting
from rulebook.checks.records import AT_ONCE
from rulebook.figures import grouped
from rulebook.periods import BEGINNING, END
from rulebook.terms import Side

PATTERN = Pattern(
    Code.CROSS_TRADE,
    "Cross trade",
    "No. 2.6",
    "A firm's orders meet each other, entered close together by one trader, with no cross request of that size.",
    ["orders with sides, prices, traders and fills", "cross requests"],
    [
        threshold(
            "earliest", "Earliest entry", Unit.SECONDS, "1", ("0", "600"),
            "The order that brings the cross about comes at least so long after the request.",
        ),
        threshold(
            "latest", "Latest entry", Unit.SECONDS, "31", ("1", "600"),
            "It comes at most so long after the request. Set 61 for the products to which the Conditions give that.",
        ),
        threshold(
            "close_together", "Close together", Unit.SECONDS, "10", ("0", "3600"),
            "The two orders are entered within this time of each other.",
        ),
        accident.most_chance("1"),
    ],
)  # fmt: skip

# The two fills of one execution may be stamped so far apart.
SAME_EXECUTION = timedelta(milliseconds=1)
# With fewer fills in a day, a trader does not meet its own order by accident. Nor with two equal orders of this size.
_BUSY_FILLS, _PLAIN_TIMES = 200, 4


@dataclass(frozen=True)
class Request:
    at: datetime
    quantity: int


@dataclass(frozen=True)
class Cross:
    resting: Fill
    incoming: Fill

    @property
    def quantity(self) -> int:
        return min(self.resting.quantity, self.incoming.quantity)

    @property
    def entered_at(self) -> datetime:
        return _placed_at(self.incoming)

    @property
    def apart(self) -> timedelta:
        return self.entered_at - _placed_at(self.resting)

    @property
    def is_exact(self) -> bool:
        return self.resting.open_before == self.incoming.open_before == self.quantity


def crosses(buys: Iterable[Fill], trading: Trading, limits: Limits) -> Iterator[Cross]:
    """Of one firm's buys. In an auction both orders wait, so neither is filled as it comes in."""
    met: set[tuple[str | None, str | None]] = set()
    for buy in buys:
        sells = trading.fills(Side.SELL, buy.at - SAME_EXECUTION, buy.at + SAME_EXECUTION, buy.firm)
        for sell in (each for each in sells if buy.trader and each.trader == buy.trader and _met(buy, each)):
            cross = Cross(*sorted((buy, sell), key=_placed_at))
            is_close = cross.apart <= limits.span("close_together") and buy.at - cross.entered_at <= AT_ONCE
            if is_close and (buy.order_id, sell.order_id) not in met:
                met.add((buy.order_id, sell.order_id))
                yield cross


def unannounced(found: Iterable[Cross], requests: Sequence[Request], trading: Trading, limits: Limits) -> list[Cross]:
    """A request covers one cross. It gives the size of an order, since others may take a part: that is its purpose."""
    unused, left = sorted(requests, key=lambda request: request.at), []
    for cross in found:
        timely = (
            each for each in unused if limits.span("earliest") <= cross.entered_at - each.at <= limits.span("latest")
        )
        if request := next((each for each in timely if each.quantity in _sizes(cross, trading)), None):
            unused.remove(request)
        else:
            left.append(cross)
    return left


def episode(buys: Sequence[Fill], requests: Sequence[Request], trading: Trading, limits: Limits) -> Episode | None:
    """Of one firm, from its buys in continuous trading and its requests."""
    every = list(crosses(buys, trading, limits))
    found = unannounced(every, requests, trading, limits)
    if not found or not (firm := found[0].resting.firm):
        return None
    chance, found = _least_likely(firm, found, every, trading)
    if chance > limits.share("most_chance"):
        return None
    return _described(firm, found, requests, chance, trading, limits)


def _met(buy: Fill, sell: Fill) -> bool:
    """A fill that states no price has its order's limit."""
    return buy.price == sell.price or (buy.price > sell.price and buy.quantity == sell.quantity)


def _sizes(cross: Cross, trading: Trading) -> set[int]:
    return {cross.quantity, *(flow.order_size(fill, trading) for fill in (cross.resting, cross.incoming))}


def _placed_at(fill: Fill) -> datetime:
    return fill.placed_at or fill.at


def _least_likely(firm: str, found: list[Cross], every: Sequence[Cross], trading: Trading) -> tuple[float, list[Cross]]:
    """The chance that these orders only happened to meet, as a busy firm's do in proportion to its share."""
    if trading.count < _BUSY_FILLS:
        return 0, found
    if plain := [each for each in found if each.is_exact and each.quantity >= _PLAIN_TIMES * trading.usual.trade]:
        return 0, plain
    spans = [(each.incoming.at - SAME_EXECUTION, each.incoming.at + SAME_EXECUTION) for each in every]
    ordinary = [size for side in Side for size in trading.activity(firm, side).without(spans).sizes if size]
    share = max(len(ordinary) / trading.count, sum(ordinary) / sum(trading.volume(s, BEGINNING, END) for s in Side))
    weighed = []
    for least in sorted({each.quantity for each in found}):
        larger = [each for each in found if each.quantity >= least]
        occasions = len(larger) + sum(size >= least for size in ordinary)
        weighed.append((accident.chance_of([share / 2] * len(larger), occasions), larger))
    return min(weighed, key=lambda each: each[0])


def _described(
    firm: str, found: Sequence[Cross], requests: Sequence[Request], chance: float, trading: Trading, limits: Limits
) -> Episode:
    size, usual = max(cross.quantity for cross in found), trading.usual.trade
    apart, allowed = min(cross.apart for cross in found).total_seconds(), limits.number("close_together")
    traders = ", ".join(sorted({cross.resting.trader or "" for cross in found}))
    sentences = [
        f"Two orders of one trader of {firm} met each other {how_often(len(found))}, for "
        f"{counted(sum(cross.quantity for cross in found), 'contract')} in all. They were entered by {traders}.",
        f"No cross request of that size came from {grouped(limits['earliest'])} to {grouped(limits['latest'])} s "
        f"before. The firm sent {counted(len(requests), 'request')} in this instrument that day.",
    ]
    parts = [
        Part("Size crossed", Decimal(size), figure(usual), Unit.CONTRACTS, strength(size / usual, 1, 50)),
        Part(
            "Between the two entries",
            figure(apart),
            limits["close_together"],
            Unit.SECONDS,
            strength(apart, allowed, allowed / 50),
            "the threshold",
        ),
        accident.part(chance, limits["most_chance"]),
    ]
    summary = f"{firm} crossed its own orders with no cross request"
    cite = trading.citing([fill for cross in found for fill in (cross.resting, cross.incoming)])
    instances = [_instance(cross, requests, cite) for cross in found]
    largest = [cross.quantity for cross in found].index(size)
    return Episode(Code.CROSS_TRADE, [firm], summary, sentences, instances, parts, largest)


def _instance(cross: Cross, requests: Sequence[Request], cite: flow.Cite) -> Instance:
    resting, incoming = cross.resting, cross.incoming
    text = (
        f"{resting.trader} entered a {resting.side} and, {lasting(cross.apart)} later, a {incoming.side}. "
        f"They met for {cross.quantity:,} at {grouped(resting.price)}."
    )
    if last := max((each for each in requests if each.at <= cross.entered_at), key=lambda each: each.at, default=None):
        text += f" The last request was for {last.quantity:,}, {lasting(cross.entered_at - last.at)} before."
    first, second = cite([resting], "resting"), cite([incoming], "incoming")
    trades = [trade for trade in second.trades if trade.buyer == trade.seller]
    figures = {"crossed": str(cross.quantity)}
    return Instance(_placed_at(resting), incoming.at, text, [*first.orders, *second.orders], trades, figures=figures)
