"""What a pattern finds, and how much attention it deserves. A score ranks alerts: it is no probability of guilt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from math import log, sqrt

from rulebook.abuse.patterns import Code, Unit
from rulebook.terms import Side

FIGURE_POINTS, REPEAT_POINTS = 70, 30
# A figure that only just meets its threshold earns this share of its points.
_AT_THRESHOLD = 0.4


@dataclass(frozen=True)
class OrderRef:
    """`role` says what it did in the pattern, such as "shown" or "filled"."""

    firm: str
    order_id: str
    role: str = ""


@dataclass(frozen=True)
class TradeRef:
    """`name` is the trade's id or, where it has none, `#` and its number."""

    name: str
    at: datetime
    price: Decimal
    quantity: int
    buyer: str | None = None
    seller: str | None = None
    role: str = ""


@dataclass(frozen=True)
class Instance:
    """One occurrence. `ends_at` is the time of its last event, and `side` the one on which the firm stood to gain."""

    starts_at: datetime
    ends_at: datetime
    text: str
    orders: Sequence[OrderRef] = ()
    trades: Sequence[TradeRef] = ()
    side: Side | None = None
    # Further facts for its picture, by name.
    figures: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """A measured figure beside its norm. `strength` runs from 0, at the threshold, to 1."""

    title: str
    measured: Decimal
    norm: Decimal
    unit: Unit
    strength: float
    # What the norm is, such as "the usual order" or "the threshold".
    norm_title: str = "usual"


@dataclass(frozen=True)
class Scored:
    """A part as a score shows it. The points of an episode's parts add up to its score."""

    title: str
    measured: Decimal
    norm: Decimal
    unit: Unit
    norm_title: str
    points: int
    most_points: int


@dataclass(frozen=True)
class Episode:
    """All instances of one pattern by these firms, in one instrument and day.

    `parts` should be those of the strongest instance, or totals, so that a further instance never lowers the score.
    `firms` is empty where the tape names nobody. `strongest` is the place in `instances` of the one to look at first.
    """

    code: Code
    firms: Sequence[str]
    summary: str
    sentences: Sequence[str]
    instances: Sequence[Instance]
    parts: Sequence[Part]
    strongest: int = 0

    @property
    def starts_at(self) -> datetime:
        """That of the first instance listed."""
        return self.instances[0].starts_at

    @property
    def ends_at(self) -> datetime:
        return max(instance.ends_at for instance in self.instances)

    @property
    def scored_parts(self) -> list[Scored]:
        share, spare = divmod(FIGURE_POINTS, len(self.parts))
        scored = []
        for number, part in enumerate(self.parts):
            most = share + (number < spare)
            points = round(most * (_AT_THRESHOLD + (1 - _AT_THRESHOLD) * part.strength))
            scored.append(Scored(part.title, part.measured, part.norm, part.unit, part.norm_title, points, most))
        count = len(self.instances)
        points = round(REPEAT_POINTS * (1 - 1 / sqrt(count)))
        return [*scored, Scored("Instances", Decimal(count), Decimal(1), Unit.COUNT, "once", points, REPEAT_POINTS)]

    @property
    def score(self) -> int:
        return sum(part.points for part in self.scored_parts)

    def subject(self, firm: str | None) -> str:
        """The id of the firm's first order or, with none, of its first trade."""
        orders = (order.order_id for each in self.instances for order in each.orders if order.firm == firm)
        trades = [trade for each in self.instances for trade in each.trades]
        own = (trade.name for trade in trades if firm in (trade.buyer, trade.seller))
        return next(orders, None) or next(own, None) or (trades[0].name if trades else "")


def strength(measured: float, weak: float, strong: float) -> float:
    """From 0 at `weak` to 1 at `strong`, which may be the lower. Between positive ends, each doubling counts alike."""
    if weak == strong:
        return 1.0
    measured = min(max(measured, min(weak, strong)), max(weak, strong))
    if min(weak, strong) > 0:
        return log(measured / weak) / log(strong / weak)
    return (measured - weak) / (strong - weak)


def figure(value: float | Decimal) -> Decimal:
    """Rounded for reading: to three significant digits, but never into the whole part."""
    exact = Decimal(str(value))
    return round(exact, max(2 - exact.adjusted(), 0)) + 0 if exact else Decimal(0)


def by_firm(episodes: Iterable[Episode]) -> dict[tuple[Code, str | None], Episode]:
    """One episode for each pattern and firm, out of those of one instrument and day. Each firm of a ring gets one."""
    found: dict[tuple[Code, str | None], Episode] = {}
    for episode in sorted(episodes, key=lambda each: (-each.score, each.starts_at, each.firms)):
        firms: Sequence[str | None] = episode.firms or [None]
        for firm in firms:
            stronger = found.get((episode.code, firm))
            found[episode.code, firm] = _joined(stronger, episode) if stronger else episode
    return found


def _joined(stronger: Episode, other: Episode) -> Episode:
    instances = sorted([*stronger.instances, *other.instances], key=lambda each: each.starts_at)
    return replace(
        stronger,
        firms=list(dict.fromkeys([*stronger.firms, *other.firms])),
        sentences=list(dict.fromkeys([*stronger.sentences, *other.sentences])),
        instances=instances,
        strongest=instances.index(stronger.instances[stronger.strongest]),
    )
