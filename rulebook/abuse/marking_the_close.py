"""Marking the close by trading: a firm makes most of the last volume, and takes the price its way."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from math import sqrt

from rulebook.abuse import indicative_price
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.trades import Deal
from rulebook.abuse.wording import counted, roughly
from rulebook.figures import duration, plain
from rulebook.terms import Phase, Side

PATTERN = Pattern(
    Code.MARKING_THE_CLOSE,
    "Marking the close",
    "Regulation 596/2014, Annex I, A (g)",
    "A firm dominates the volume just before a close or settlement, and moves the price its way; "
    "or moves the indicative auction price with orders that it pulls at the end.",
    ["trades with both parties", "for the auction's price, orders with sides and prices, and phases"],
    [
        threshold(
            "window_seconds", "Longest window", Unit.SECONDS, "900", ("1", "3600"),
            "So long before the close is looked at, and shorter times down to 2 s.",
        ),
        threshold(
            "share_percent", "Share of the volume", Unit.PERCENT, "50", ("10", "100"),
            "The firm buys, or sells, at least this share of the window's volume, net.",
        ),
        threshold(
            "size_times", "Size", Unit.TIMES, "4", ("0", "1000"),
            "The firm's volume is large from so many times the whole market's usual one in that time, "
            "or that of ten usual trades if that is less.",
        ),
        threshold(
            "move_times", "Move", Unit.TIMES, "2", ("0", "100"),
            "The price moves its way by at least so many times the usual move in that time. Where that usually has "
            "under 20 trades and the firm's volume is under three times a large one, it takes 1.75 times as much "
            "with a large volume, and 4 times as much without.",
        ),
        threshold("move_ticks", "Least move", Unit.TICKS, "2", ("1", "100000"), "And by at least so many ticks."),
        threshold(
            "settlement_seconds", "Settlement before the close", Unit.SECONDS, "0", ("0", "86400"),
            "The daily settlement price is fixed so long before the close. That moment is watched as well.",
        ),
        *indicative_price.THRESHOLDS,
    ],
)  # fmt: skip

_WINDOWS = [timedelta(seconds=seconds) for seconds in (2, 10, 30, 60, 120, 300, 600, 1800)]
_MINUTE = timedelta(minutes=1)
# Prices jump and trades come in bunches. So norms are scaled down from a minute no further than to this time,
# or to that which so many trades usually take.
_SHORTEST_NORM, _FEWEST_TRADES = timedelta(seconds=15), 10
# Among fewer trades than these any order dominates, so the move must be clearer, unless the volume is huge.
_HUGE_TIMES = 3
_CROWD, _TIMES_IF_LARGE, _TIMES_IF_SMALL = 20, Decimal("1.75"), Decimal(4)
# Where the price has never moved, every move is unusual. A small volume must then come in so many trades.
_FEWEST_WITH_NO_NORM = 3


@dataclass(frozen=True)
class Close:
    """A moment whose price counts. `name` completes "before the ..."."""

    at: datetime
    name: str


@dataclass(frozen=True)
class Usual:
    """Of a minute with trades: how far the middle of its range has moved, its volume, and its trades."""

    move: float
    volume: float
    trades: float


@dataclass(frozen=True)
class _Push:
    firm: str
    side: Side
    window: timedelta
    own: Sequence[Deal]
    net: int
    volume: int
    before: Decimal
    last: Decimal
    # Scaled to the time that the firm took.
    usual: Usual

    @property
    def move(self) -> Decimal:
        return (self.last - self.before) * self.side.sign


def windows(limits: Limits) -> list[timedelta]:
    longest = limits.span("window_seconds")
    return [*(window for window in _WINDOWS if window < longest), longest]


def episodes(
    deals: Sequence[Deal], close: Close, usual_before: Callable[[datetime], Usual], tick: Decimal, limits: Limits
) -> Iterator[Episode]:
    """`deals` are the book's trades in tape order. They must reach back to the last one before the longest window."""
    until_close = [deal for deal in deals if deal.at <= close.at]
    # A firm may push the price in continuous trading, and turn round in the auction at the price that it made.
    continuous = [deal for deal in until_close if deal.phase is not Phase.CLOSING_AUCTION]
    found: dict[str, list[Episode]] = {}
    for tape in [until_close, continuous] if len(continuous) < len(until_close) else [until_close]:
        for window in windows(limits):
            for push in _pushes(tape, close.at, window, usual_before, limits):
                if _stands_out(push, tick, limits):
                    found.setdefault(push.firm, []).append(_episode(push, close, tick, limits))
    return (max(own, key=lambda episode: episode.score) for own in found.values())


def _stands_out(push: _Push, tick: Decimal, limits: Limits) -> bool:
    usual = push.usual
    least_move, least_ticks = Decimal(limits.number("move_times") * usual.move), limits["move_ticks"] * tick
    least_size = usual.volume * min(_FEWEST_TRADES / usual.trades, 1)
    if push.move < max(least_move, least_ticks) or push.net < least_size:
        return False
    large = limits.number("size_times") * least_size
    is_large = push.net >= large > 0
    if not usual.move:
        return is_large or len(push.own) >= _FEWEST_WITH_NO_NORM
    if usual.trades >= _CROWD or push.net >= _HUGE_TIMES * large:
        return True
    return push.move >= least_move * (_TIMES_IF_LARGE if is_large else _TIMES_IF_SMALL)


def _pushes(
    tape: Sequence[Deal], at: datetime, window: timedelta, usual_before: Callable[[datetime], Usual], limits: Limits
) -> Iterator[_Push]:
    """Of the firms that dominate the window, those whose own trades made at least half of the move."""
    inside = [number for number, deal in enumerate(tape) if deal.at >= at - window]
    volume, net = sum(tape[number].quantity for number in inside), Counter[str | None]()
    for deal in (tape[number] for number in inside):
        net[deal.buyer.firm] += deal.quantity
        net[deal.seller.firm] -= deal.quantity
    for firm, position in net.items():
        if not firm or 100 * abs(position) < limits["share_percent"] * volume:
            continue
        side = Side.BUY if position > 0 else Side.SELL
        own = [number for number in inside if tape[number].party(side).firm == firm]
        before, last = tape[max(own[0] - 1, 0)].price, tape[-1].price
        made = sum(tape[number].price - tape[max(number - 1, 0)].price for number in own)
        if 2 * made * side.sign >= (last - before) * side.sign > 0:
            usual = _scaled(usual_before(at - window), tape[own[0] :])
            yield _Push(firm, side, window, [tape[each] for each in own], abs(position), volume, before, last, usual)


def _scaled(usual: Usual, deals: Sequence[Deal]) -> Usual:
    """For the time that these trades took. As in the norm, a minute without trades does not count."""
    with_trades = len({(deal.at - deals[0].at) // _MINUTE for deal in deals})
    minutes = min(with_trades, max(deals[-1].at - deals[0].at, _SHORTEST_NORM) / _MINUTE)
    minutes = max(minutes, min(_FEWEST_TRADES / usual.trades, 1))
    return Usual(usual.move * sqrt(minutes), usual.volume * minutes, usual.trades * minutes)


def _episode(push: _Push, close: Close, tick: Decimal, limits: Limits) -> Episode:
    verb, way = ("bought", "rose") if push.side is Side.BUY else ("sold", "fell")
    percent, ticks, usual_ticks = 100 * push.net / push.volume, float(push.move / tick), push.usual.move / float(tick)
    share = strength(percent, limits.number("share_percent"), 100)
    move = strength(ticks / max(usual_ticks, 1), 2, 20)
    size = strength(push.net / push.usual.volume, 2, 50) if push.usual.volume else 0.0
    text = (
        f"In the last {duration(push.window)} before the {close.name}, {push.firm} {verb} "
        f"{counted(push.net, 'contract')} net, in {counted(len(push.own), 'trade')}: {roughly(percent)}% of the volume."
    )
    prices = f"From its first trade on, the price {way} from {plain(push.before)} to {plain(push.last)}"
    norms = (
        f"In such a time the price usually moves {roughly(usual_ticks)} ticks, "
        f"and the whole market trades {roughly(push.usual.volume)} contracts."
        if push.usual.volume
        else "There is no earlier trading to compare it with."
    )
    instance = Instance(
        push.own[0].at,
        push.own[-1].at,
        text,
        trades=[deal.ref(verb) for deal in push.own],
        side=push.side,
        figures={"close_at": close.at.isoformat(), "price_before": plain(push.before), "price": plain(push.last)},
    )
    return Episode(
        Code.MARKING_THE_CLOSE,
        [push.firm],
        f"{push.firm} {verb} {roughly(percent)}% of the volume before the {close.name}, and the price {way}",
        [text, f"{prices}, by {roughly(ticks)} ticks.", norms],
        [instance],
        [
            Part("Share of the volume", figure(percent), limits["share_percent"], Unit.PERCENT, share, "at least"),
            Part("Move", figure(ticks), figure(usual_ticks), Unit.TICKS, move),
            Part(
                "Net volume", Decimal(push.net), figure(push.usual.volume), Unit.CONTRACTS, size, "the market's usual"
            ),
        ],
    )
