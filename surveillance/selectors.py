"""What the pages and the API show of ranges, settings and alerts."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Count, QuerySet

from accounts import dated_settings
from market.models import Product
from rulebook import ranges as rules
from rulebook.checks.records import Picture, Series
from rulebook.periods import Period
from rulebook.settings import LABELS
from rulebook.terms import InstrumentKind
from surveillance import ranges
from surveillance.models import Alert, FastMarket, RangeTable, ScreeningDay

PLOT_POINTS = 60


@dataclass(frozen=True)
class PublishedRanges:
    product: Product
    current: RangeTable | None
    upcoming: list[RangeTable]


def products() -> QuerySet[Product]:
    return Product.objects.prefetch_related("range_tables__tiers", "terms")


def published_ranges(now: datetime, listed: Iterable[Product]) -> list[PublishedRanges]:
    return [
        PublishedRanges(
            product,
            ranges.in_force(product, now),
            list({table.valid_from: table for table in product.range_tables.all() if table.valid_from > now}.values()),
        )
        for product in listed
    ]


def announced_fast_markets(now: datetime) -> QuerySet[FastMarket]:
    """In force, or still to come."""
    return FastMarket.objects.touching(Period(now)).select_related("product")


def range_history(product: Product) -> list[tuple[RangeTable, list[tuple[str, str]]]]:
    """Each version with its differences from the one before, newest first."""
    versions = list(product.range_tables.select_related("made_by").prefetch_related("tiers"))
    earlier = [None, *(version.rules for version in versions)]
    return [(new, ranges.differences(old, new.rules)) for old, new in zip(earlier, versions, strict=False)][::-1]


def range_picture(product: Product, tables: dict[str, rules.RangeTable], now: datetime) -> Picture:
    """Range against price: a line for each table and expiry bucket."""
    tick = product.terms_at(now).tick
    starts = {tier.price_from for table in tables.values() for tier in table.tiers}
    days = ScreeningDay.objects.filter(instrument__product=product, instrument__kind=InstrumentKind.OUTRIGHT)
    busiest = days.order_by("-trading_date", "-trades").first()
    usual = busiest.instrument.trades.values_list("price", flat=True).first() if busiest else None
    top = max(max(starts) * Decimal("1.5"), abs(usual or Decimal(0)) * Decimal("1.5"), tick * 100)
    prices = sorted(
        {
            *(top * step / PLOT_POINTS for step in range(PLOT_POINTS + 1)),
            *starts,
            *(max(s - tick, Decimal(0)) for s in starts),
        }
    )
    series = []
    for position, (name, table) in enumerate(tables.items()):
        for months in dict.fromkeys(tier.max_months for tier in table.tiers):
            points = [(round(price, 9), found.width) for price in prices if (found := table.read(price, months, tick))]
            label = name if months is None else f"{name}, up to {months} months"
            series.append(Series(label, "limit" if position else "line", points))
    return Picture("Reference price", "Mistrade range", series)


def settings_in_force(at: datetime) -> dict[str, str]:
    settings = dated_settings.in_force(at)
    return {name: dated_settings.as_text(name, getattr(settings, name)) for name in LABELS}


def alerts_for_display() -> QuerySet[Alert]:
    return Alert.objects.prefetch_related("product", "instrument", "participant", "assignee")


def same_episode(alert: Alert) -> QuerySet[Alert]:
    """Each firm of a ring has an alert of its own. These are the others'."""
    same = Alert.objects.filter(code=alert.code, instrument=alert.instrument_id, trading_date=alert.trading_date)
    firms = alert.evidence.get("firms", []) if alert.is_of_abuse else []
    return same.filter(participant__code__in=firms).exclude(pk=alert.pk).select_related("participant")


def counts_by_code(alerts: QuerySet[Alert]) -> Counter[str]:
    return Counter(dict(alerts.order_by().prefetch_related(None).values_list("code").annotate(Count("pk"))))
