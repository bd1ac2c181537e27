"""Moving a product's stored data to other trading days, after its hours or its calendar have changed."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django.db.models import Count, Max, Min, QuerySet

from abuse import running as abuse
from common.bulk.workspace import workspace
from compliance import running
from intake.batch import Footprint
from market import locking, redating, sessions
from market.models import FeedDay, Load, Product, Trade, TradeReport
from otr import months
from rulebook.periods import BEGINNING, LONGEST_DAY, ONE_DAY, Period
from surveillance import screening, slices
from surveillance.models import ScreeningDay

Days = dict[date, Period]
# By load and trading day, the number of rows and the newest time.
Arrivals = dict[tuple[int, date], tuple[int, datetime]]


def days_of(product: Product) -> Days:
    """Every trading day that the product's stored data can lie in."""
    stored = product.feed_days.aggregate(first=Min("trading_date"), last=Max("trading_date"))
    if stored["first"] is None:
        return {}
    first, last = stored["first"] - LONGEST_DAY, stored["last"] + LONGEST_DAY
    periods = {day: product.day_period(day) for day in (first + ONE_DAY * n for n in range((last - first).days + 1))}
    return {day: period for day, period in periods.items() if period.starts_at < period.ends_at}


@contextmanager
def following_hours(now: datetime) -> Iterator[None]:
    """Around a change of products: realigns those whose stored days it moves."""

    def overnight_days() -> dict[int, Days]:
        return {product.pk: days_of(product) for product in sessions.overnight_products()}

    before = overnight_days()
    yield
    after = overnight_days()
    for product_id in sorted(before.keys() | after.keys()):
        if (before.get(product_id) or {}) != (after.get(product_id) or {}):
            realign(product_id, now)


def realign(product_id: int, now: datetime, *, may_rename: bool = False) -> None:
    """Within a transaction. Trades are screened again, and ratios and checks are marked as due.

    Two trades may come to share an id and a day. With `may_rename`, one gets `@` and its old date added to its id.
    """
    locking.lock_products([product_id])
    product = Product.objects.get(pk=product_id)
    days, before = days_of(product), set(product.feed_days.values_list("product", "trading_date"))
    if not days:
        return
    redating.trades(product, days, now, may_rename=may_rename)
    for day, reports in _by_day(TradeReport.objects.filter(product=product), "time", days):
        reports.exclude(trading_date=day).update(trading_date=day)
    with workspace() as space:
        _count_again(product, "orders", redating.order_log(space, product))
    for kind, stored, field in _timed_rows(product):
        _count_again(product, kind, _arrivals(stored, field, days))

    traded = list(
        product.feed_days.filter(kind="trades").order_by("trading_date").values_list("trading_date", flat=True)
    )
    for day in traded:
        screening.screen_again(screening.instruments_of({product.pk: days[day]}), now)
    ScreeningDay.objects.filter(instrument__product=product).exclude(trading_date__in=traded).delete()
    slices.count_again({product.pk: Period(BEGINNING)})
    for job in (running.JOB, months.JOB, abuse.JOB):
        job.mark({*before, *product.feed_days.values_list("product", "trading_date")})


def _timed_rows(product: Product) -> Iterator[tuple[str, QuerySet[Any], str]]:
    """For each kind of the product's whose rows are in tables, and dated by an instant: its rows, and that field."""
    # The kind `products` imports this module.
    from intake.kinds import KINDS

    instruments = list(product.instruments.values_list("pk", flat=True))
    for name in set(product.feed_days.values_list("kind", flat=True)) - {"orders"}:
        model: Any = Trade if name == "trades" else KINDS[name].models[0]
        field = getattr(KINDS[name], "dated_by", "time")
        if model._meta.get_field(field).get_internal_type() == "DateTimeField":
            own = {"instrument__any": instruments} if hasattr(model, "instrument") else {"product": product}
            yield name, model.objects.filter(**own), field


def _by_day(rows: QuerySet[Any], field: str, days: Days) -> Iterator[tuple[date, QuerySet[Any]]]:
    span = rows.aggregate(first=Min(field), last=Max(field))
    for day, period in days.items() if span["first"] else ():
        if period.overlaps(Period.through(span["first"], span["last"])):
            yield day, rows.filter(**{f"{field}__gte": period.starts_at, f"{field}__lt": period.ends_at})


def _arrivals(stored: QuerySet[Any], field: str, days: Days) -> Arrivals:
    return {
        (load_id, day): (size, last_at)
        for day, rows in _by_day(stored, field, days)
        for load_id, size, last_at in rows.order_by().values_list("load").annotate(Count("pk"), Max(field))
    }


def _count_again(product: Product, kind: str, arrivals: Arrivals) -> None:
    """In the coverage page's days, and in each load's own record, from which a withdrawal takes them off again."""
    by_load: defaultdict[int, Arrivals] = defaultdict(dict)
    for (load_id, day), counted in arrivals.items():
        by_load[load_id][product.pk, day] = counted
    total = Footprint()
    live: set[tuple[int, date]] = set()
    for load in Load.objects.filter(pk__any=by_load).iterator():
        footprint = Footprint.of(load)
        others = {key: counted for key, counted in footprint.feed_days.items() if key[0] != product.pk}
        footprint.feed_days = others | by_load[load.pk]
        Load.objects.filter(pk=load.pk).update(footprint=load.footprint | footprint.stored())
        for key, (size, last_at) in by_load[load.pk].items():
            total.arrived(*key, last_at, size)
        live.update(by_load[load.pk] if load.is_live else ())
    product.feed_days.filter(kind=kind).delete()
    FeedDay.objects.bulk_create(
        FeedDay(product=product, trading_date=key[1], kind=kind, rows=size, last_at=last_at, live=key in live)
        for key, (size, last_at) in total.feed_days.items()
    )
