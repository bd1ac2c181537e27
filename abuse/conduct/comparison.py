"""A firm's trading day beside its own earlier days, and beside the other firms in the same products."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from statistics import median
from typing import TYPE_CHECKING

from django.db.models import Count, Max, Q

from accounts.models import Participant
from compliance.models import CheckRun
from market.models import FeedDay, Product, Trade
from otr.models import DayTotal
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.conduct import MEASURES, Counts, Measure, Standout, standout
from rulebook.abuse.episodes import figure
from rulebook.abuse.patterns import Pattern
from surveillance.models import Alert

if TYPE_CHECKING:
    from market.flow.tables import Numbers

EARLIER_DAYS = 10


@dataclass(frozen=True)
class Others:
    """The firm's own earlier days, oldest first, or its peers, lowest first."""

    values: list[Decimal]
    median: Decimal | None
    standout: Standout | None


@dataclass(frozen=True)
class Compared:
    """`history` has a value, or None, for each of the comparison's `earlier_dates`."""

    measure: Measure
    value: Decimal | None
    history: list[Decimal | None]
    past: Others
    peers: Others


@dataclass(frozen=True)
class PatternAlerts:
    """`is_checked` is for the day in all of the firm's products, and `was_checked` for any of them earlier."""

    pattern: Pattern
    is_checked: bool
    was_checked: bool
    on_day: int = 0
    earlier: int = 0
    peers_named: int = 0


@dataclass(frozen=True)
class Comparison:
    """Until `days_pending` is 0, some days are still to be counted and show as missing: ask again."""

    participant: Participant
    trading_date: date | None
    product: Product | None
    earlier_dates: list[date]
    days_pending: int
    products: list[Product]
    peer_count: int
    measures: list[Compared]
    alerts: list[PatternAlerts]


def comparison(
    firm: Participant, now: datetime, *, day: date | None = None, product: Product | None = None
) -> Comparison:
    """By default of the firm's latest day, in all of the products that it was active in then."""
    from abuse.conduct import days

    day = day or _latest_day(firm, product)
    if day is None:
        return Comparison(firm, None, product, [], 0, [], 0, [], [])
    rows = days.counted([day], now)
    active = {int(pk) for pk in rows[day][rows[day][:, 1] == firm.pk, 0]} if day in rows else set()
    scope = {product.pk} if product else active
    fed = FeedDay.objects.filter(product__in=scope, kind__in=["trades", "orders"], trading_date__lt=day)
    earlier = sorted(fed.order_by("-trading_date").values_list("trading_date", flat=True).distinct()[:EARLIER_DAYS])
    rows |= days.counted(earlier, now)
    peers = _by_firm(rows[day], scope) if day in rows else {}
    own = peers.pop(firm.pk, Counts())
    own_rows = {each: found[found[:, 1] == firm.pk] for each, found in rows.items()}
    past = [_by_firm(own_rows[each], scope).get(firm.pk, Counts()) if each in rows else Counts() for each in earlier]
    return Comparison(
        participant=firm,
        trading_date=day,
        product=product,
        earlier_dates=earlier,
        days_pending=len(earlier) + 1 - len(rows),
        products=list(Product.objects.filter(pk__in=active | scope)),
        peer_count=len(peers),
        measures=[_compared(measure, own, past, peers.values()) for measure in MEASURES],
        alerts=_alerts(firm, day, earlier, scope, peers.keys()),
    )


def _latest_day(firm: Participant, product: Product | None) -> date | None:
    records = (
        Trade.objects.filter(buyer=firm),
        Trade.objects.filter(seller=firm),
        DayTotal.objects.filter(participant=firm),
    )
    narrowed = (each.filter(product=product) if product else each for each in records)
    return max(filter(None, (each.aggregate(last=Max("trading_date"))["last"] for each in narrowed)), default=None)


def _by_firm(rows: "Numbers", products: Collection[int]) -> dict[int, Counts]:
    import numpy as np

    rows = rows[np.isin(rows[:, 0], list(products))]
    firms, firm = np.unique(rows[:, 1], return_inverse=True)
    sums = np.zeros((len(firms), len(Counts._fields)))
    np.add.at(sums, firm, rows[:, 2:])
    return {int(pk): Counts(*counts) for pk, counts in zip(firms, sums.tolist(), strict=True)}


def _compared(measure: Measure, own: Counts, past: Sequence[Counts], peers: Collection[Counts]) -> Compared:
    value, history = measure.of(own), [measure.of(day) for day in past]

    def among(figures: Sequence[float | None]) -> Others:
        known = [each for each in figures if each is not None]
        verdict = None if value is None else standout(value, known, measure.unit)
        return Others([figure(each) for each in known], figure(median(known)) if known else None, verdict)

    value_shown, *history_shown = (None if each is None else figure(each) for each in (value, *history))
    of_peers = sorted(each for peer in peers if (each := measure.of(peer)) is not None)
    return Compared(measure, value_shown, history_shown, among(history), among(of_peers))


def _alerts(
    firm: Participant, day: date, earlier: Sequence[date], products: Collection[int], peers: Collection[int]
) -> list[PatternAlerts]:
    here = {"code__in": PATTERNS, "product__in": products}
    alerts = Alert.objects.filter(**here, trading_date__in=[*earlier, day], supported=True).order_by()
    counts = alerts.values_list("code").annotate(
        on_day=Count("pk", filter=Q(participant=firm, trading_date=day)),
        earlier=Count("pk", filter=Q(participant=firm, trading_date__lt=day)),
        peers_named=Count("participant", distinct=True, filter=Q(participant__in=list(peers), trading_date=day)),
    )
    found = {code: figures for code, *figures in counts}
    runs = CheckRun.objects.filter(**here).exclude(status=CheckRun.Status.NOT_CHECKED)
    checked = dict(runs.filter(trading_date=day).values_list("code").annotate(Count("pk")))
    checked_earlier = set(runs.filter(trading_date__in=earlier).values_list("code", flat=True).distinct())
    return [
        PatternAlerts(pattern, checked.get(code) == len(products), code in checked_earlier, *found.get(code, ()))
        for code, pattern in PATTERNS.items()
    ]
