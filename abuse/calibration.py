"""How each pattern is doing, and which thresholds it works with."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db.models import Count, Max, Q, Sum
from django.utils import timezone

from abuse import thresholds
from abuse.models import ThresholdChange
from common.errors import Refusal
from compliance.models import CheckRun
from market.models import Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.patterns import Pattern, Threshold
from rulebook.abuse.silence import PatternDay, Silence, silence
from surveillance.models import Alert

COUNTED_BY_DEFAULT = timedelta(days=90)
# A silence is held against this much of the pattern's past.
REMEMBERED = timedelta(days=180)

_CLOSED = Q(status=Alert.Status.CLOSED)
_OUTCOMES = {
    "raised": Count("pk"),
    "unresolved": Count("pk", filter=~_CLOSED),
    "harmless": Count("pk", filter=_CLOSED & Q(closing_reason__in=Alert.HARMLESS)),
    "reported": Count("pk", filter=_CLOSED & Q(closing_reason=Alert.Reason.REPORTED)),
}


@dataclass(frozen=True)
class PatternRecord:
    """`checked` and `not_checked` count products' days. `lacked` is what the latest one that was not checked lacked."""

    pattern: Pattern
    silence: Silence
    days: list[PatternDay]
    checked: int
    not_checked: int
    lacked: str
    raised: int = 0
    unresolved: int = 0
    harmless: int = 0
    reported: int = 0

    @property
    def closed_otherwise(self) -> int:
        return self.raised - self.unresolved - self.harmless - self.reported


@dataclass(frozen=True)
class Overview:
    since: date
    until: date
    patterns: list[PatternRecord]


def today(product: Product | None, now: datetime) -> date:
    """With no product, the date on the exchange's clock."""
    return product.trading_date(now) if product else timezone.localdate(now)


def overview(now: datetime, *, since: date | None = None, until: date | None = None) -> Overview:
    """For these trading days, by default the three months up to the latest with data. Silence is as of `until`."""
    runs = CheckRun.objects.filter(code__in=PATTERNS).exclude(status=CheckRun.Status.NOT_IN_FORCE).order_by()
    until = until or runs.aggregate(latest=Max("trading_date"))["latest"] or today(None, now)
    since = since or until - COUNTED_BY_DEFAULT
    if since > until:
        raise Refusal("The first day must not be after the last.", "since")
    runs = runs.filter(trading_date__range=(min(since, until - REMEMBERED), until))
    is_checked = Q(status=CheckRun.Status.CHECKED)
    by_day = runs.values_list("code", "trading_date").annotate(
        checked=Count("pk", filter=is_checked),
        not_checked=Count("pk", filter=~is_checked),
        alerts=Sum("findings"),
        lacked=Max("missing"),
    )
    days, lacked = defaultdict(list), {}
    for code, day, checked, not_checked, alerts, missing in by_day.order_by("trading_date"):
        days[code].append(PatternDay(day, checked, not_checked, alerts))
        if missing and day >= since:
            lacked[code] = missing
    raised = Alert.objects.filter(code__in=PATTERNS, trading_date__range=(since, until)).order_by()
    outcomes = {
        code: dict(zip(_OUTCOMES, counts, strict=True))
        for code, *counts in raised.values_list("code").annotate(**_OUTCOMES)
    }

    def record(code: str) -> PatternRecord:
        counted = [day for day in days[code] if day.date >= since]
        return PatternRecord(
            pattern=PATTERNS[code],
            silence=silence([day for day in days[code] if day.date >= until - REMEMBERED]),
            days=counted,
            checked=sum(day.checked for day in counted),
            not_checked=sum(day.not_checked for day in counted),
            lacked=lacked.get(code, ""),
            **outcomes.get(code, {}),
        )

    return Overview(since, until, [record(code) for code in PATTERNS])


@dataclass(frozen=True)
class Standing:
    """A threshold's value for a product and day. `set_by` is None where it is the shipped one."""

    threshold: Threshold
    value: Decimal
    set_by: ThresholdChange | None

    @property
    def text(self) -> str:
        return self.threshold.unit.show(self.value)

    @property
    def shipped_text(self) -> str:
        return self.threshold.unit.show(self.threshold.shipped)


def standing(pattern: Pattern, product: Product | None, day: date) -> list[Standing]:
    """With no product, what holds where a product has no value of its own."""
    changes = [change for change in thresholds.changes_for(product) if change.pattern == pattern.code]
    limits = thresholds.resolved(changes, day)[pattern.code]

    def set_by(name: str) -> ThresholdChange | None:
        latest = {each.product_id: each for each in changes if each.valid_from <= day and name in each.values}
        layers = (latest.get(scope) for scope in (product.pk if product else None, None))
        return next((change for change in layers if change and change.values[name] is not None), None)

    return [Standing(each, limits[each.name], set_by(each.name)) for each in pattern.thresholds]


def in_words(change: ThresholdChange) -> list[str]:
    known = {each.name: each for each in PATTERNS[change.pattern].thresholds}
    return [
        f"{known[name].title}: {'taken back' if value is None else known[name].unit.show(Decimal(value))}"
        for name, value in change.values.items()
        if name in known
    ]
