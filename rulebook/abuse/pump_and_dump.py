"""Pump and dump: out of quiet, a rush of trades drives the price steeply up. The time of day plays no part."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from heapq import nlargest
from itertools import accumulate, pairwise
from math import log, prod
from statistics import median

from rulebook.abuse.early_buyers import early_buyers
from rulebook.abuse.episodes import Episode, Instance, Part, figure, strength
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.trades import Deal
from rulebook.abuse.wording import counted, listed, roughly
from rulebook.figures import duration, plain
from rulebook.periods import Period
from rulebook.terms import Side

PATTERN = Pattern(
    Code.PUMP_AND_DUMP,
    "Pump and dump",
    "Regulation 596/2014, Annex I, A (a) and (e)",
    "A sudden burst of buying and a steep rise, far outside the instrument's norm. "
    "The early buyers are named, where the tape has parties.",
    ["trades"],
    [
        threshold(
            "fewest_matches", "Fewest matches", Unit.COUNT, "10", ("2", "100000"),
            "The burst's first minute has trades at so many different instants or more.",
        ),
        threshold(
            "rush_times", "Least rush", Unit.TIMES, "2", ("1", "1000"),
            "And at so many times as many as the busiest minute of a usual day.",
        ),
        threshold(
            "rise_percent", "Least rise", Unit.PERCENT, "3", ("0.1", "1000"),
            "The price rises by at least so much within two minutes.",
        ),
        threshold(
            "force", "Force", Unit.TIMES, "1200", ("1", "1000000"),
            "Four ratios, multiplied, come to at least this: the rush, the suddenness, the steepness of the rise, "
            "and how far the price travels up and down. With under three earlier days, five times as much is needed.",
        ),
        threshold(
            "plain_times", "Plain rise", Unit.TIMES, "6", ("1", "1000"),
            "A rise of so many times a usual day's whole range counts whatever its force.",
        ),
        threshold(
            "run_up_seconds", "Run-up", Unit.SECONDS, "7200", ("0", "86400"),
            "Early buyers are looked for from so long before the burst.",
        ),
    ],
)  # fmt: skip

MINUTE = timedelta(minutes=1)
_RISE_WITHIN, _TRAVEL_WITHIN, _AFTERMATH = 2 * MINUTE, 5 * MINUTE, 30 * MINUTE
# A burst is held against the trades of so many minutes before it, and the matches of so many. Each of those minutes
# counts for one more than it had, so that a few trades after none at all are not sudden.
_QUIET_MINUTES, _LONG_QUIET_MINUTES = 10, 30
# A usual day's range is taken to lie within these: a flat day makes no rise steep, and a wild one no rise ordinary.
_RANGES = (0.01, 0.05)
_FEWEST_FOR_A_NORM, _ENOUGH_FOR_A_NORM = 3, 60 * MINUTE
_ALONE_TIMES = 5
# A norm from a day or two is often too low.
_UNSURE_TIMES = 5
# So many matches must show the least rise. One or two are a mistrade.
_FEWEST_RISEN = 3


@dataclass(frozen=True, slots=True)
class Match:
    """All trades of one instant. Prices are above zero, in any unit: only their ratios count."""

    at: datetime
    trades: int
    low: int
    high: int


@dataclass(frozen=True)
class Usual:
    """A day's most matches and furthest travel within a minute, and by what share its high exceeds its low.

    Travel is the sum of the price's steps from match to match, up or down, each as a logarithm.
    """

    matches: float
    travel: float
    range: float


@dataclass(frozen=True)
class Burst:
    starts_at: datetime
    peak_at: datetime
    # Of its first minute.
    matches: int
    trades: int
    trades_before: int
    matches_before: int
    rise: float
    travel: float
    usual: Usual

    @property
    def ratios(self) -> tuple[float, float, float, float]:
        """The rush, the suddenness, the steepness and the travel."""
        return (
            self.matches / self.usual.matches,
            self.trades
            / (self.trades_before + _QUIET_MINUTES)
            * self.matches
            / (self.matches_before + _LONG_QUIET_MINUTES),
            self.rise / min(max(self.usual.range, _RANGES[0]), _RANGES[1]),
            self.travel / max(self.usual.travel, _RANGES[0]),
        )

    @property
    def force(self) -> float:
        return prod(self.ratios)

    @property
    def ranges(self) -> float:
        """The rise, as a multiple of a usual day's range."""
        return self.rise / max(self.usual.range, _RANGES[0])

    def surroundings(self, limits: Limits) -> Period:
        """The time whose trades `episode` needs."""
        return Period(self.starts_at - limits.span("run_up_seconds"), self.starts_at + _AFTERMATH)


class _Tape:
    def __init__(self, matches: Sequence[Match]) -> None:
        self.matches, self.times = matches, [match.at for match in matches]
        self.trades = [0, *accumulate(match.trades for match in matches)]
        steps = (abs(log(later.high / match.high)) for match, later in pairwise(matches))
        self.travel = [0.0, 0.0, *accumulate(steps)]

    def place(self, at: datetime) -> int:
        return bisect_left(self.times, at)

    def first_of_rush(self, start: int, end: int) -> datetime:
        """A minute may open with a stray trade or two, each followed by a long pause."""
        long_pause, times = 5 * MINUTE / (end - start), self.times[start:end]
        return next((at for at, following in pairwise(times) if following - at < long_pause), times[0])

    def usual_around(self, start: int) -> Usual | None:
        """From the same day: its trading before a burst and, where that is short, also its later trading."""
        known = [self._up_to[start - 1]] if start >= _FEWEST_FOR_A_NORM else []
        if not known or self.times[start] < self.times[0] + _ENOUGH_FOR_A_NORM:
            known += self._later
        return _combined(known, max) if known else None

    @cached_property
    def _later(self) -> list[Usual]:
        later = self.matches[self.place(self.times[0] + _ENOUGH_FOR_A_NORM + _AFTERMATH) :]
        return _Tape(later)._up_to[-1:] if len(later) >= _FEWEST_FOR_A_NORM else []

    @cached_property
    def _up_to(self) -> list[Usual]:
        found, most, furthest, low, high = [], 0, 0.0, self.matches[0].low, 0
        for end, match in enumerate(self.matches, 1):
            first = self.place(match.at - MINUTE + timedelta.resolution)
            most, furthest = max(most, end - first), max(furthest, self.travel[end] - self.travel[first])
            low, high = min(low, match.low), max(high, match.high)
            found.append(Usual(most, furthest, high / low - 1))
        return found


def usual_of(days: Sequence[tuple[Usual, Usual]]) -> Usual:
    """Each day comes whole, and without the hour around its busiest minute.

    Among several days, one with a pump does not move the median. Among fewer, a burst that stands alone is left out.
    """
    is_few = len(days) < _FEWEST_FOR_A_NORM
    chosen = [calm if is_few and whole.matches >= _ALONE_TIMES * calm.matches else whole for whole, calm in days]
    return _combined(chosen, median)


def _combined(days: Sequence[Usual], pick: Callable[[Iterable[float]], float]) -> Usual:
    return Usual(*(pick(getattr(day, name) for day in days) for name in ("matches", "travel", "range")))


def bursts(matches: Sequence[Match], earlier: Sequence[tuple[Usual, Usual]], limits: Limits) -> list[Burst]:
    """Of an instrument's day. With no earlier days, it is its own norm."""
    tape, found = _Tape(matches), list[Burst]()
    for burst in sorted(_starts(tape, earlier, limits), key=lambda burst: -burst.force):
        if all(abs(burst.starts_at - stronger.starts_at) >= _AFTERMATH for stronger in found):
            found.append(burst)
    return sorted(found, key=lambda burst: burst.starts_at)


def _starts(tape: _Tape, earlier: Sequence[tuple[Usual, Usual]], limits: Limits) -> Iterator[Burst]:
    usual = usual_of(earlier) if earlier else None
    force = limits.number("force") * (_UNSURE_TIMES if len(earlier) < _FEWEST_FOR_A_NORM else 1)
    fewest, rush = limits.count("fewest_matches"), limits.number("rush_times")
    least_rise = limits.share("rise_percent")
    for start, at in enumerate(tape.times):
        end = tape.place(at + MINUTE)
        if end - start < fewest or not (norm := usual or tape.usual_around(start)) or end - start < rush * norm.matches:
            continue
        following, before = tape.matches[start : tape.place(at + _RISE_WITHIN)], tape.matches[max(start - 1, 0)].high
        highest = nlargest(_FEWEST_RISEN, following, key=lambda match: match.high)
        if highest[-1].high / before - 1 < least_rise:
            continue
        peak, rise = highest[0], highest[0].high / before - 1
        burst = Burst(
            starts_at=min(tape.first_of_rush(start, end), peak.at),
            peak_at=peak.at,
            matches=end - start,
            trades=tape.trades[end] - tape.trades[start],
            trades_before=tape.trades[start] - tape.trades[tape.place(at - _QUIET_MINUTES * MINUTE)],
            matches_before=start - tape.place(at - _LONG_QUIET_MINUTES * MINUTE),
            rise=rise,
            travel=tape.travel[tape.place(at + _TRAVEL_WITHIN)] - tape.travel[start],
            usual=norm,
        )
        is_plain = burst.ranges >= limits.number("plain_times")
        if is_plain or burst.force >= force:
            yield burst


def episode(burst: Burst, deals: Sequence[Deal], limits: Limits) -> Episode:
    """`deals` are the book's trades of the burst's `surroundings`, in tape order."""
    rising = [deal for deal in deals if burst.starts_at <= deal.at <= burst.peak_at]
    peak = max(deal.price for deal in rising)
    before = peak / Decimal(1 + burst.rise)
    early = early_buyers(deals, burst.starts_at, before + (peak - before) / 3)
    rush, suddenness, steepness, travel = burst.ratios
    took = duration(timedelta(seconds=max(round((burst.peak_at - burst.starts_at).total_seconds()), 1)))
    text = f"The price rose {roughly(100 * burst.rise)}% to {plain(peak)} within {took}"
    sentences = [
        f"{text}. A usual day's whole range is {roughly(100 * burst.usual.range)}%.",
        f"The first minute had {counted(burst.trades, 'trade')}, after {burst.trades_before:,} in the ten minutes "
        f"before. It was {roughly(rush)} times as busy as a usual day's busiest minute.",
        f"The last price within half an hour of the start was {plain(deals[-1].price)}.",
        *(
            f"{firm} bought {counted(bought, 'contract')} net before or early in the rise"
            + (f", and then sold {sold:,}." if sold > 0 else ", and kept them.")
            for firm, (bought, sold) in early.items()
        ),
    ]
    own = [deal for deal in deals if deal.buyer.firm in early or deal.seller.firm in early]
    trades = [deal.ref("bought" if deal.buyer.firm in early else "sold") for deal in own]
    trades += [deal.ref("rise") for deal in rising if deal.buyer.firm not in early and deal.seller.firm not in early]
    usual = burst.usual
    figures = {"peak": plain(peak), "force": plain(figure(burst.force)), "ranges": plain(figure(burst.ranges))}
    return Episode(
        Code.PUMP_AND_DUMP,
        list(early),
        f"A burst of trading drove the price up {roughly(100 * burst.rise)}%"
        + (f", and {listed(list(early))} had bought early" if early else ""),
        sentences,
        [Instance(burst.starts_at, burst.peak_at, text, trades=trades, side=Side.BUY, figures=figures)],
        [
            Part("Matches in a minute", Decimal(burst.matches), figure(usual.matches), Unit.COUNT,
                 strength(rush, 2, 30), "a usual day's most"),
            Part("Trades in a minute", Decimal(burst.trades), Decimal(burst.trades_before), Unit.COUNT,
                 strength(suddenness, 1, 100), "the ten minutes before"),
            Part("Rise", figure(100 * burst.rise), figure(100 * usual.range), Unit.PERCENT,
                 strength(steepness, 1, 8), "a usual day's range"),
            Part("Travel in five minutes", figure(100 * burst.travel), figure(100 * usual.travel), Unit.PERCENT,
                 strength(travel, 2, 100), "a usual day's most in a minute"),
        ],
    )  # fmt: skip
