"""From daily totals to monthly and daily ratios, with versions, alerts and notices."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial

from django.db.models import Sum

from accounts import audit, dated_settings
from common.locks import Lock
from market.backlog import Job, Marks
from market.models import DueWork, FeedDay, Product, Trade
from otr import announcements, rewriting
from otr.inputs import ProductMonth
from otr.models import DailyRatio, Ratio, RecountedFirms, Report, TapeDay
from otr.shared import SharedMonth
from rulebook.figures import plain, rounded
from rulebook.otr import Standing
from rulebook.periods import Period
from rulebook.terms import Origin

STORED_PLACES = 12
# The kinds of mark that call for less than the whole month.
_RECOUNTED, _TRADES = "orders", "trades"
_FIGURES = (
    "participant_id",
    "ordered_volume",
    "traded_volume",
    "limit",
    "status",
    "incomplete_events",
    "days_disagreeing",
)


def mark_due(products: Mapping[int, Period], kind: str = "") -> None:
    """Every day in these periods on which the product has an order log or trades, in a month with a log.

    `kind` is `trades` where only those have changed.
    """
    logged = FeedDay.objects.filter(kind="orders", product__in=products).values("product")
    days = FeedDay.objects.filter(kind__in=["orders", "trades"], product__in=logged)
    _mark({(day.product_id, day.trading_date) for day in days.within(products)}, kind if kind == _TRADES else "")


def mark_firms(day: date, firms: Iterable[tuple[int, int]]) -> None:
    """The day's totals of these products and participants have changed."""
    by_product = defaultdict(list)
    for product_id, participant_id in firms:
        by_product[product_id].append(participant_id)
    RecountedFirms.objects.bulk_create(
        RecountedFirms(product_id=pk, trading_date=day, participants=ids) for pk, ids in by_product.items()
    )
    _mark(((pk, day) for pk in by_product), _RECOUNTED)


def _mark(days: Iterable[tuple[int, date]], kind: str) -> None:
    DueWork.objects.bulk_create(DueWork(job=JOB.lock.name, key=pk, trading_date=day, kind=kind) for pk, day in days)


def mark_months_of(days: set[date]) -> None:
    """A day's first log, or its last one withdrawn, changes every product's gaps in that month."""
    reports = Report.objects.filter(is_current=True, month__in={day.replace(day=1) for day in days})
    JOB.mark(reports.values_list("product", "month"))


def mark_changed_gaps(events: Mapping[tuple[int, date], int]) -> None:
    """After so many events of each product and day have come or gone. Only a day's first and last change a gap."""
    logged = FeedDay.objects.filter(kind="orders", trading_date__in={day for _, day in events})
    now_stored = {(pk, day): rows for pk, day, rows in logged.values_list("product", "trading_date", "rows")}
    steady = {key for key, rows in now_stored.items() if rows != events.get(key)}
    JOB.mark(events.keys() - steady)
    if days := {day for _, day in events} - {day for _, day in steady}:
        mark_months_of(days)


def mark_turned_days(now: datetime) -> None:
    """A preliminary figure is worked out again each day, which is also what closes its month."""
    reports = Report.objects.filter(version=0).select_related("product")
    JOB.mark(
        (report.product_id, report.month)
        for report in reports
        if report.product.trading_date(report.made_at) < report.product.trading_date(now)
    )


def _begin_round(marks: Marks, now: datetime) -> Callable[[int], None]:
    products = Product.objects.prefetch_related("terms").in_bulk(marks)
    shared = cache(partial(SharedMonth, list(products)))
    warning_level = Fraction(dated_settings.in_force(now).otr_warning_level)

    def work_out(product_id: int) -> None:
        due = {(mark.trading_date, mark.kind) for mark in marks[product_id]}
        recounted = _take_recounted(product_id, {day for day, _ in due})
        if product_id not in products:
            return
        product, today = products[product_id], products[product_id].trading_date(now)
        if traded := {day for day, kind in due if kind != _RECOUNTED}:
            TapeDay.objects.filter(product=product, trading_date__in=traded).delete()
        # The trades are only held against the log once their day is over.
        stale = {day for day, kind in due if kind != _RECOUNTED and (kind != _TRADES or day < today)}
        for month in sorted({day.replace(day=1) for day in (*stale, *recounted)}):
            data = ProductMonth(product, month, now)
            data.shared = shared(month)
            current = Report.objects.filter(product=product, month=month, is_current=True).first()
            if current and stale.isdisjoint(data.calendar_days) and _has_the_same_frame(current, data):
                data.changed_days = recounted.keys() & data.calendar_days
                data.participant_ids = {pk for day in data.changed_days for pk in recounted[day]}
            if current or data.tallies:
                _sum_tape(data)
                _report(data, current, warning_level)

    return work_out


JOB = Job.in_rounds(
    Lock.WORK_OUT_RATIOS, _begin_round, title="Working out the ratios", part=lambda day: day.replace(day=1)
)


def _take_recounted(product_id: int, days: Collection[date]) -> dict[date, set[int]]:
    """By day, the participants whose totals have changed."""
    rows = RecountedFirms.objects.filter(product=product_id, trading_date__in=days)
    found, taken = defaultdict(set), []
    for pk, day, participants in rows.values_list("pk", "trading_date", "participants"):
        found[day].update(participants)
        taken.append(pk)
    if taken:
        RecountedFirms.objects.filter(pk__any=taken).delete()
    return found


def _sum_tape(data: ProductMonth) -> None:
    product, past = data.product, {day for day in data.traded_days if day < data.today}
    stored = TapeDay.objects.filter(product=product, trading_date__in=past)
    for day in past - set(stored.values_list("trading_date", flat=True)) if past else ():
        trades = Trade.objects.in_product(product, product.day_period(day)).exclude(origin=Origin.OFF_BOOK)
        volumes: Counter[int] = Counter()
        for buyer, seller, quantity in trades.values_list("buyer", "seller").annotate(Sum("quantity")):
            for party in (buyer, seller):
                volumes[party] += quantity
        TapeDay.objects.create(product=product, trading_date=day, volumes={pk: n for pk, n in volumes.items() if pk})


def _has_the_same_frame(report: Report, data: ProductMonth) -> bool:
    """Whether all that the participants' ratios have in common still holds."""
    made_on = data.product.trading_date(report.made_at)
    is_of_today = made_on == data.today or made_on > data.calendar_days[-1]
    is_alike = (report.is_closed, report.through_date) == (data.is_over, data.through)
    return is_of_today and is_alike and _has_the_same_gaps(report, data)


def _has_the_same_gaps(report: Report, data: ProductMonth) -> bool:
    gaps = data.days_without_log, data.days_without_parameters
    return gaps == (report.days_without_log, report.days_without_parameters)


def _report(data: ProductMonth, current: Report | None, warning_level: Fraction) -> None:
    """The other participants' figures stay as they are, if `data` only reads some."""
    on_tape = {int(pk) for volumes in data.tape.values() for pk in volumes}
    if data.participant_ids is not None:
        on_tape.intersection_update(data.participant_ids)
    firms = {*data.tallies, *filter(data.days_disagreeing, on_tape)}
    ratios = [_ratio(data, pk, warning_level) for pk in sorted(firms)]
    daily = list(_daily_ratios(data))
    if data.daily_parameters or data.participant_ids is None:
        stored_daily = DailyRatio.objects.filter(product=data.product, trading_date__in=data.days)
        rewriting.replace(data.narrowed(stored_daily), daily, key=["participant_id", "trading_date"])

    report = current if current and _says_the_same(current, data, ratios) else _next_report(data, current)
    for ratio in ratios:
        ratio.report = report
    if report is not current:
        rewriting.replace_ratios(report, ratios, data.participant_ids)
    if report is not current and report.is_closed:
        breaches = list(
            report.ratios.filter(breach=True).order_by("participant_id").values_list("participant", flat=True)
        )
        audit.record(
            None, "otr.month_closed", report, data.now, after={"version": report.version, "breaches": breaches}
        )
    announcements.announce(data, ratios, daily)


def _next_report(data: ProductMonth, current: Report | None) -> Report:
    """A preliminary report is brought up to date in place. A closed one stays, and the next begins as its copy."""
    report = Report(
        product=data.product,
        month=data.month,
        version=(current.version if current else 0) + 1 if data.is_over else 0,
        through_date=data.through,
        days_without_log=data.days_without_log,
        days_without_parameters=data.days_without_parameters,
        made_at=data.now,
    )
    if current and current.is_closed:
        Report.objects.filter(pk=current.pk).update(is_current=False)
        report.save()
        if data.participant_ids is not None:
            rewriting.copy_ratios(current, report)
    else:
        report.pk = current.pk if current else None
        report.save()
    return report


def _says_the_same(report: Report, data: ProductMonth, ratios: list[Ratio]) -> bool:
    if not report.is_closed or not _has_the_same_gaps(report, data):
        return False
    old = data.narrowed(report.ratios.order_by("participant_id")).values_list(*_FIGURES)
    return list(old) == [tuple(getattr(ratio, name) for name in _FIGURES) for ratio in ratios]


def _ratio(data: ProductMonth, participant_id: int, warning_level: Fraction) -> Ratio:
    tallies = data.tallies.get(participant_id, {})
    standing = data.rules.standing(tallies, data.quoting[participant_id])
    incomplete = sum(counted.incomplete for counted in tallies.values())
    disagreeing = len(data.days_disagreeing(participant_id))
    has_gaps = bool(incomplete or disagreeing or data.days_without_log or data.days_without_parameters)
    ratio = stored(standing.ratio)
    return Ratio(
        participant_id=participant_id,
        ordered_volume=standing.ordered_volume,
        traded_volume=standing.traded_volume,
        limit=stored(standing.limit),
        ratio=ratio,
        breach=standing.breach,
        status=_status(data, standing, warning_level, has_gaps),
        projected_ratio=ratio if standing.projected_ratio == standing.ratio else stored(standing.projected_ratio),
        volume_left=standing.volume_left,
        cure_contracts=standing.cure_contracts,
        incomplete_events=incomplete,
        days_disagreeing=disagreeing,
    )


def _status(data: ProductMonth, standing: Standing, warning_level: Fraction, has_gaps: bool) -> Ratio.Status:
    """Only a month that is over can be a breach, and only one with no gap can be adequate."""
    if standing.breach is None:
        return Ratio.Status.DAILY_ONLY if data.daily_parameters else Ratio.Status.NO_PARAMETERS
    if data.is_over and standing.breach:
        return Ratio.Status.BREACH
    if not data.is_over and (standing.breach or (standing.projected_ratio or 0) >= warning_level):
        return Ratio.Status.WARNING
    return Ratio.Status.INCOMPLETE if has_gaps else Ratio.Status.ADEQUATE


def _daily_ratios(data: ProductMonth) -> Iterator[DailyRatio]:
    days = data.daily_parameters.keys() & data.days
    for participant_id, tallies in data.tallies.items() if days else ():
        disagreeing = data.days_disagreeing(participant_id)
        for day in sorted(tallies.keys() & days):
            standing = data.daily_parameters[day].standing(tallies[day], data.quoting[participant_id].get(day))
            is_final = day < data.today
            status = Ratio.Status.INCOMPLETE if tallies[day].incomplete or day in disagreeing else Ratio.Status.ADEQUATE
            if standing.breach:
                status = Ratio.Status.BREACH if is_final else Ratio.Status.WARNING
            figures = {
                **vars(standing),
                "volume_ratio": stored(standing.volume_ratio),
                "count_ratio": stored(standing.count_ratio),
            }
            yield DailyRatio(
                product=data.product,
                participant_id=participant_id,
                trading_date=day,
                status=status,
                is_final=is_final,
                **figures,
            )


def stored(value: Fraction | None) -> Decimal | None:
    """The verdict is taken on the exact value, before this rounding."""
    if value is None:
        return None
    return Decimal(value.numerator) if value.denominator == 1 else Decimal(plain(rounded(value, STORED_PLACES)))
