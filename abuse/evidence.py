"""An abuse alert's evidence as an analyst reads it: each instance with the period that shows it best."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from urllib.parse import urlencode

from django.urls import reverse

from rulebook.abuse.evidence import Evidence, StoredInstance, StoredOrder
from rulebook.abuse.patterns import Code, Unit
from rulebook.periods import Period
from surveillance.models import Alert

# The least that a picture shows on each side of an instance. A spoof takes milliseconds, and a pump needs its calm.
_CONTEXT = {
    Code.SPOOFING: timedelta(milliseconds=200),
    Code.QUOTE_STUFFING: timedelta(seconds=1),
    Code.MOMENTUM_IGNITION: timedelta(seconds=2),
    Code.FRONT_RUNNING: timedelta(seconds=2),
    Code.CROSS_TRADE: timedelta(milliseconds=100),
    Code.WASH_TRADE: timedelta(seconds=30),
    Code.CIRCULAR_TRADING: timedelta(seconds=30),
    Code.MARKING_THE_CLOSE: timedelta(seconds=20),
    Code.PUMP_AND_DUMP: timedelta(minutes=30),
}


@dataclass(frozen=True)
class ListedTrade:
    name: str
    at: datetime
    price: Decimal
    quantity: int
    buyer: str | None
    seller: str | None
    role: str


@dataclass(frozen=True)
class ShownInstance:
    """`number` counts from 1. `picture` is the period to draw, and `replay` the address of it in the replay."""

    number: int
    starts_at: datetime
    ends_at: datetime
    text: str
    side: str | None
    orders: list[StoredOrder]
    order_count: int
    trades: list[ListedTrade]
    trade_count: int
    figures: dict[str, str]
    picture: Period
    replay: str

    @property
    def length(self) -> timedelta:
        """To the millisecond."""
        return timedelta(milliseconds=round((self.ends_at - self.starts_at) / timedelta(milliseconds=1)))


@dataclass(frozen=True)
class ScorePart:
    title: str
    measured: Decimal
    norm: Decimal
    norm_title: str
    unit: Unit
    points: int
    most_points: int

    @property
    def measured_text(self) -> str:
        return self.unit.show(self.measured)

    @property
    def norm_text(self) -> str:
        return self.unit.show(self.norm)


@dataclass(frozen=True)
class Flow:
    """What one firm of a ring sold to another, in the listed trades."""

    seller: str
    buyer: str
    quantity: int
    trades: int


@dataclass(frozen=True)
class ShownEvidence:
    """`picture` is the period that holds every instance. `flows` are empty but for a ring."""

    alert: Alert
    firms: list[str]
    sentences: list[str]
    parts: list[ScorePart]
    instances: list[ShownInstance]
    strongest: ShownInstance
    picture: Period
    flows: list[Flow]
    thresholds: dict[str, str]


def evidence_of(alert: Alert) -> ShownEvidence | None:
    """None for an alert that is not about market abuse."""
    if alert.code not in _CONTEXT or not alert.evidence.get("instances"):
        return None
    stored: Evidence = alert.evidence
    replay = reverse("replay", args=[alert.instrument_id])
    instances = [_instance(alert, number, each, replay) for number, each in enumerate(stored["instances"], 1)]
    first_at, last_at = min(each.starts_at for each in instances), max(each.ends_at for each in instances)
    parts = [
        ScorePart(
            *(part["title"], Decimal(part["measured"]), Decimal(part["norm"]), part["norm_title"]),
            *(Unit(part["unit"]), part["points"], part["most_points"]),
        )
        for part in stored["parts"]
    ]
    return ShownEvidence(
        alert=alert,
        firms=stored["firms"],
        sentences=stored["sentences"],
        parts=parts,
        instances=instances,
        strongest=instances[stored.get("strongest", 0)],
        picture=_with_context(alert, first_at, last_at),
        flows=_flows(instances) if alert.code == Code.CIRCULAR_TRADING else [],
        thresholds=stored["thresholds"],
    )


def _with_context(alert: Alert, starts_at: datetime, ends_at: datetime) -> Period:
    least, length = _CONTEXT[Code(alert.code)], ends_at - starts_at
    if alert.code == Code.MARKING_THE_CLOSE:
        # What matters is how the price stood before, and nothing follows a close.
        lead = max(least, 3 * length)
        return Period(starts_at - lead, ends_at + lead / 6)
    return Period(starts_at - max(least, length / 4), ends_at + max(least, length / 4))


def _instance(alert: Alert, number: int, stored: StoredInstance, replay: str) -> ShownInstance:
    starts_at, ends_at = datetime.fromisoformat(stored["starts_at"]), datetime.fromisoformat(stored["ends_at"])
    picture = _with_context(alert, starts_at, ends_at)
    instants = {"at": starts_at, "since": picture.starts_at, "until": picture.ends_at}
    query = urlencode({**{name: at.isoformat() for name, at in instants.items()}, "alert": alert.pk})
    trades = [
        ListedTrade(
            *(each["name"], datetime.fromisoformat(each["at"]), Decimal(each["price"]), each["quantity"]),
            *(each["buyer"], each["seller"], each["role"]),
        )
        for each in stored["trades"]
    ]
    return ShownInstance(
        number=number,
        starts_at=starts_at,
        ends_at=ends_at,
        text=stored["text"],
        side=stored["side"],
        orders=stored["orders"],
        order_count=stored["order_count"],
        trades=trades,
        trade_count=stored["trade_count"],
        figures=stored["figures"],
        picture=picture,
        replay=f"{replay}?{query}",
    )


def _flows(instances: Sequence[ShownInstance]) -> list[Flow]:
    """The largest first."""
    sizes = defaultdict(list)
    for trade in {trade for instance in instances for trade in instance.trades}:
        if trade.seller and trade.buyer and trade.seller != trade.buyer:
            sizes[trade.seller, trade.buyer].append(trade.quantity)
    flows = [Flow(*pair, sum(each), len(each)) for pair, each in sorted(sizes.items())]
    return sorted(flows, key=lambda flow: -flow.quantity)
