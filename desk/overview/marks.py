"""What a product's lane shows besides its trades: fast markets, interruptions and silence."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

from django.db.models import F, OuterRef, Subquery, prefetch_related_objects

from accounts import dated_settings
from compliance import feeds
from compliance.models import PhaseChange
from market.models import FeedDay, Product
from rulebook import overview
from rulebook.checks.records import State
from rulebook.periods import END, Period
from surveillance.models import Alert, FastMarket


class Kind(StrEnum):
    FAST_MARKET = "fast_market"
    INTERRUPTION = "interruption"
    SILENCE = "silence"


@dataclass(frozen=True)
class Mark:
    """One that has not ended runs to `END`."""

    kind: Kind
    period: Period


def quiet_feeds(now: datetime) -> dict[str, datetime]:
    """The kinds of live data that were found quiet and have not come back, each with its newest row's time."""
    recent = {"trading_date__gte": (now - feeds.MEMORY).date()}
    newest = FeedDay.objects.filter(kind=OuterRef("subject"), live=True, **recent).order_by("-last_at")
    alerts = Alert.objects.filter(code=feeds.CODE, **recent).annotate(newest=Subquery(newest.values("last_at")[:1]))
    return dict(alerts.filter(newest__lt=F("occurred_at")).values_list("subject", "newest"))


def fast_markets(began: Mapping[tuple[int, date], datetime], frame: Period) -> Iterator[tuple[int, Mark]]:
    """`began` has the start of trading, by product and day. One in all products marks those that had begun."""
    for market in FastMarket.objects.touching(frame):
        mark = Mark(Kind.FAST_MARKET, market.period)
        begun = [pk for (pk, _), at in began.items() if at < mark.period.ends_at]
        yield from ((pk, mark) for pk in ([market.product_id] if market.product_id else begun))


def interruptions(products: Collection[int], frame: Period) -> Iterator[tuple[int, Mark]]:
    """Those that overlap, as those of a product's many series do, are joined."""
    halts = (State.INTERRUPTION, State.VOLATILITY_AUCTION)
    later = PhaseChange.objects.filter(
        product=OuterRef("product"), instrument=OuterRef("instrument"), time__gte=OuterRef("time")
    )
    # An instrument can resume and be halted again in one instant.
    ends = later.exclude(phase__in=halts).exclude(time=OuterRef("time"), pk__lt=OuterRef("pk"))
    begun = PhaseChange.objects.filter(
        product__any=products, phase__in=halts, time__gte=frame.starts_at, time__lt=frame.ends_at
    ).annotate(ends_at=Subquery(ends.values("time")[:1]))
    joined: defaultdict[int, list[Period]] = defaultdict(list)
    for pk, starts_at, ends_at in begun.values_list("product", "time", "ends_at"):
        period, periods = Period(starts_at, ends_at or END), joined[pk]
        periods.append(periods.pop().hull(period) if periods and starts_at <= periods[-1].ends_at else period)
    return ((pk, Mark(Kind.INTERRUPTION, period)) for pk, periods in joined.items() for period in periods)


def silences(
    began: Mapping[tuple[int, date], datetime], products: Mapping[int, Product], now: datetime, *, all_quiet: bool
) -> Iterator[tuple[int, Mark]]:
    """Of the products that trade live and are open now."""
    days = {day for _, day in began if day >= (now - feeds.MEMORY).date()}
    live = FeedDay.objects.filter(kind="trades", live=True, trading_date__in=days, last_at__lt=now)
    if not (fed := [each for each in live if (each.product_id, each.trading_date) in began]):
        return
    patience = dated_settings.in_force(now).quiet_feed_time
    paused = {}
    for each in fed:
        traded_for = each.last_at - began[each.product_id, each.trading_date]
        if all_quiet or overview.is_silent(now - each.last_at, patience, each.rows, traded_for):
            paused[products[each.product_id]] = each.last_at
    prefetch_related_objects(list(paused), "terms")
    for product, last_at in paused.items():
        schedule = product.schedule
        if schedule.is_open_at(now) and now - schedule.session_of(now).starts_at > patience:
            yield product.pk, Mark(Kind.SILENCE, Period(last_at))
