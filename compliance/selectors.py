"""Which feeds arrived, which checks ran, and what they add to the price chart."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from typing import Any

from django.db.models import Max, Sum
from django.utils import timezone

from common.fields import label
from compliance import running
from compliance.checks import CHECKS
from compliance.models import BreakOff, CheckRun, PhaseChange
from market.models import FeedDay, Instrument, Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.checks.records import State
from rulebook.periods import ONE_DAY, Period
from surveillance import charts
from surveillance.models import ScreeningDay

MAIN_FEEDS = ("trades", "quotes", "references", "orders", "phases")


@dataclass(frozen=True)
class Coverage:
    product: Product
    trading_date: date
    feeds: dict[str, int]
    not_screened: int
    checks: list[CheckRun]

    @property
    def other_feeds(self) -> str:
        return ", ".join(f"{kind} {rows:,}" for kind, rows in self.feeds.items() if kind not in MAIN_FEEDS)

    @property
    def checked(self) -> int:
        return sum(run.status == CheckRun.Status.CHECKED for run in self.checks)

    @property
    def not_checked(self) -> list[CheckRun]:
        return [run for run in self.checks if run.status == CheckRun.Status.NOT_CHECKED]


def latest_day() -> date | None:
    return FeedDay.objects.aggregate(latest=Max("trading_date"))["latest"]  # type: ignore[no-any-return]


def coverage_day(now: datetime) -> date:
    """Today if it has data, even where an overnight session has begun the next day. Else the latest that has."""
    today = timezone.localdate(now)
    return today if FeedDay.objects.filter(trading_date=today).exists() else latest_day() or today


def coverage(day: date, product: Product | None = None) -> list[Coverage]:
    """Every product, also one for which nothing came. The patterns of abuse follow the checks."""
    feeds: defaultdict[int, dict[str, int]] = defaultdict(dict)
    for pk, kind, rows in (
        FeedDay.objects.filter(trading_date=day).order_by("kind").values_list("product", "kind", "rows")
    ):
        feeds[pk][kind] = rows
    runs = {(run.product_id, run.code): run for run in CheckRun.objects.filter(trading_date=day)}
    screened = ScreeningDay.objects.filter(trading_date=day).values_list("instrument__product")
    unscreened = dict(screened.annotate(count=Sum("no_reference") + Sum("no_range")))

    def run_of(pk: int, code: str) -> CheckRun:
        missing = "its turn: it runs within seconds" if feeds[pk] else "all data"
        if feeds[pk] and code in PATTERNS and not feeds[pk].keys() & {"trades", "orders"}:
            missing = "trades and orders"
        return runs.get((pk, code)) or CheckRun(
            code=code, status=CheckRun.Status.NOT_CHECKED, missing=missing, findings=0
        )

    return [
        Coverage(
            each,
            day,
            feeds[each.pk],
            int(unscreened.get(each.pk, 0)),
            [run_of(each.pk, code) for code in (*(check.code for check in CHECKS), *PATTERNS)],
        )
        for each in ([product] if product else Product.objects.all())
    ]


def checks() -> list[dict[str, Any]]:
    starts = running.start_dates()
    return [
        {
            **{name: getattr(check, name) for name in ("code", "title", "rule", "feeds", "parameters", "uses")},
            "start_date": starts[check.code],
        }
        for check in CHECKS
    ]


def shaded_phases(instrument: Instrument, period: Period) -> list[dict[str, str]]:
    """Interruptions and auctions."""
    changes = PhaseChange.objects.filter(
        product=instrument.product_id,
        instrument=instrument,
        time__gte=period.starts_at - ONE_DAY,
        time__lt=period.ends_at,
    )
    zone = instrument.product.zone
    broken_off = set(BreakOff.objects.filter(instrument=instrument).values_list("trading_date", flat=True))
    shaded = []
    for change, following in pairwise([*changes, PhaseChange(time=period.ends_at)]):
        if change.phase not in (State.CONTINUOUS, State.CLOSED) and following.time > period.starts_at:
            day = instrument.product.trading_date(change.time)
            was_broken_off = change.phase == State.CLOSING_AUCTION and day in broken_off
            name = label(change.phase) + ", broken off" * was_broken_off
            shaded += charts.shaded(name, [Period(change.time, following.time)], period, zone)
    return shaded
