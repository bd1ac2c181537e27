"""Quote stuffing: a flood of orders that are gone at once, which slows others down or hides what the firm does."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from operator import attrgetter

from rulebook.abuse import flow
from rulebook.abuse.episodes import Episode, Instance, OrderRef, Part, figure, strength
from rulebook.abuse.flow import Trading
from rulebook.abuse.patterns import Code, Limits, Pattern, Unit, threshold
from rulebook.abuse.wording import counted, how_often, lasting, roughly
from rulebook.periods import Period
from rulebook.terms import Side

PATTERN = Pattern(
    Code.QUOTE_STUFFING,
    "Quote stuffing",
    "Regulation 596/2014, Article 12 (2) (c)",
    "A burst of entries and deletions far above the firm's and the instrument's norm, with almost no fills.",
    ["orders with firms"],
    [
        threshold(
            "fewest_messages", "Fewest messages", Unit.COUNT, "150", ("10", "1000000"),
            "A burst has at least so many entries, changes and deletions.",
        ),
        threshold(
            "instrument_times", "Above the instrument", Unit.TIMES, "3", ("1", "10000"),
            "In each second of a burst, the firm sends so many times what all firms usually send together.",
        ),
        threshold(
            "firm_times", "Above the firm", Unit.TIMES, "8", ("1", "10000"),
            "The burst's busiest second is so many times what the firm sends in the minutes around it.",
        ),
        threshold(
            "least_share", "Share of all messages", Unit.PERCENT, "60", ("0", "100"),
            "The firm sends at least this share of the instrument's messages. In a fast market, everybody sends.",
        ),
        threshold(
            "most_fills", "Almost no fills", Unit.PERCENT, "5", ("0", "100"),
            "The firm's fills are at most this share of its entries.",
        ),
    ],
)  # fmt: skip

# An entry and its deletion are two messages, so this is half of them.
_FLEETING_SHARE = 0.25
_SECOND = timedelta(seconds=1)
_PAUSE, _HABIT_REACH = 2 * _SECOND, timedelta(minutes=5)
# So many other firms, each with this share of the firm's messages about then, make a fast market.
_CROWD, _CROWD_SHARE = 2, 0.25
_TIME = attrgetter("at")


@dataclass(frozen=True, slots=True)
class Second:
    """A firm's messages in a second of the clock in which it sent at least `flow.BUSY_SECOND`."""

    at: datetime
    firm: str
    first_at: datetime
    last_at: datetime
    first_order: str
    messages: int
    entries: int
    # Deletions of orders that had only just been entered.
    fleeting: int
    # Those of all firms.
    all_messages: int


@dataclass(frozen=True)
class Burst:
    seconds: Sequence[Second]
    # What the firm usually sends in a second.
    habit: float
    fills: int

    def total(self, name: str) -> int:
        return sum(getattr(second, name) for second in self.seconds)

    @property
    def peak(self) -> int:
        return max(second.messages for second in self.seconds)

    @property
    def share(self) -> float:
        return self.total("messages") / self.total("all_messages")


def episode(firm: str, seconds: Sequence[Second], period: Period, trading: Trading, limits: Limits) -> Episode | None:
    """`seconds` are those of all firms, in order of time, and `period` runs from the first message to the last."""
    own = [second for second in seconds if second.firm == firm]
    runs: list[list[Second]] = []
    for second in own:
        if second.messages >= limits.number("instrument_times") * trading.usual.messages:
            if runs and second.at - runs[-1][-1].at <= _PAUSE:
                runs[-1].append(second)
            else:
                runs.append([second])
    bursts = [
        burst
        for run in runs
        if sum(second.messages for second in run) >= limits.count("fewest_messages")
        if _is_stuffing(burst := _burst(run, own, period, trading), limits) and not _is_crowded(burst, seconds)
    ]
    return _described(firm, bursts, trading, limits) if bursts else None


def _burst(run: Sequence[Second], own: Sequence[Second], period: Period, trading: Trading) -> Burst:
    """The firm's habit is the upper quartile of the seconds around. One that is not on record was not busy."""
    since, until = max(run[0].at - _HABIT_REACH, period.starts_at), min(run[-1].at + _HABIT_REACH, period.ends_at)
    counts = sorted((second.messages for second in _between(own, since, until)), reverse=True)
    quartile = (until - since) // _SECOND // 4
    habit = counts[quartile] if quartile < len(counts) else min(trading.usual.messages, flow.BUSY_SECOND)
    fills = sum(len(trading.fills(side, run[0].first_at, run[-1].last_at, run[0].firm)) for side in Side)
    return Burst(run, habit, fills)


def _is_stuffing(burst: Burst, limits: Limits) -> bool:
    return (
        burst.total("fleeting") >= _FLEETING_SHARE * burst.total("messages")
        and burst.peak >= limits.number("firm_times") * burst.habit
        and burst.share >= limits.share("least_share")
        and burst.fills <= limits.share("most_fills") * burst.total("entries")
    )


def _is_crowded(burst: Burst, seconds: Sequence[Second]) -> bool:
    """Firms do not all answer the same news within the same second."""
    sent: dict[str, int] = {}
    for second in _between(seconds, burst.seconds[0].at - _PAUSE, burst.seconds[-1].at + _PAUSE):
        sent[second.firm] = sent.get(second.firm, 0) + second.messages
    own = sent.pop(burst.seconds[0].firm)
    return sum(count >= _CROWD_SHARE * own for count in sent.values()) >= _CROWD


def _between(seconds: Sequence[Second], since: datetime, until: datetime) -> Sequence[Second]:
    return seconds[bisect_left(seconds, since, key=_TIME) : bisect_right(seconds, until, key=_TIME)]


def _described(firm: str, bursts: Sequence[Burst], trading: Trading, limits: Limits) -> Episode:
    top, usual = max(bursts, key=attrgetter("peak")), trading.usual.messages
    sentences = [
        f"{firm} sent a burst of orders that it deleted at once, {how_often(len(bursts))}: "
        f"{sum(burst.total('messages') for burst in bursts):,} messages in all, "
        f"with {counted(sum(burst.fills for burst in bursts), 'fill')}.",
        f"At the peak it sent {top.peak:,} in a second. All firms together usually send {roughly(usual)}.",
        f"In that burst it sent {top.share:.0%} of the instrument's messages.",
    ]
    peak, least_share = Decimal(top.peak), limits.share("least_share")
    above_all, above_own = limits.number("instrument_times"), limits.number("firm_times")
    parts = [
        Part(
            "Messages a second, against all firms",
            peak,
            figure(usual),
            Unit.COUNT,
            strength(top.peak, above_all * usual, 20 * above_all * usual),
        ),
        Part(
            "Messages a second, against the firm",
            peak,
            figure(top.habit),
            Unit.COUNT,
            strength(top.peak, above_own * top.habit, 20 * above_own * top.habit),
            "its habit, at most",
        ),
        Part(
            "Share of all messages",
            figure(100 * top.share),
            limits["least_share"],
            Unit.PERCENT,
            strength(top.share, least_share, 1),
            "the threshold",
        ),
    ]
    summary = f"{firm} flooded the book with orders that it deleted at once"
    instances = [_instance(burst) for burst in bursts]
    return Episode(Code.QUOTE_STUFFING, [firm], summary, sentences, instances, parts, bursts.index(top))


def _instance(burst: Burst) -> Instance:
    starts_at, ends_at = burst.seconds[0].first_at, burst.seconds[-1].last_at
    text = (
        f"Sent {burst.total('messages'):,} messages in {lasting(ends_at - starts_at)}, among them "
        f"{burst.total('entries'):,} entries, and had {counted(burst.fills, 'fill')}."
    )
    orders = [OrderRef(second.firm, second.first_order, "first in its second") for second in burst.seconds]
    figures = {"messages": str(burst.total("messages")), "peak": str(burst.peak), "fills": str(burst.fills)}
    return Instance(starts_at, ends_at, text, orders, figures=figures)
