"""Running the checks for each product and day that new data has touched."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db.models import Count, Q

from accounts.models import Participant
from common.locks import Lock
from common.web import pictures
from compliance.checks import CHECKS
from compliance.day import Check, Day
from compliance.models import CheckRun, CheckStart
from compliance.shared import SharedDay
from market.backlog import Job, Marks
from market.models import DueWork, FeedDay, Product
from rulebook.checks.records import Finding
from rulebook.periods import BEGINNING, END, Period
from surveillance import alerts
from surveillance.models import Alert

# A day's trades bear on the next position report, which follows within this time.
POSITION_REACH = timedelta(days=14)
# The kinds whose rows change nothing before their own time. Any other may change the whole day.
STREAMS = (
    *("orders", "trades", "quotes", "references", "volatilities", "phases"),
    *("improve", "leg-prices", "rfq", "off-book", "transfers", "exercises"),
)
_CLOCK = "clock"
_RESULT = ["status", "missing", "findings", "again_at", "again_since", "lacked_at", "at_hand"]


def start_dates() -> dict[str, date]:
    return {check.code: check.start_date for check in CHECKS} | dict(
        CheckStart.objects.values_list("code", "start_date")
    )


def mark_due(products: Mapping[int, Period], kind: str = "", but: Collection[tuple[int, date]] = ()) -> None:
    """`kind` is that of the data which has changed in these periods, if that is all. `but` are marked already."""
    days = FeedDay.objects.all()
    if len(marked_days := {day for _, day in but}) == 1:
        days = days.exclude(trading_date__in=marked_days, product__any=[pk for pk, _ in but])
    later = {pk: Period(period.starts_at, period.ends_at + POSITION_REACH) for pk, period in products.items()}
    touched = [*days.within(products), *days.filter(kind="positions").within(later)]
    _mark({(day.product_id, day.trading_date): products[day.product_id].starts_at for day in touched}, kind)


def mark_arrival(kind: str, feed_days: Collection[tuple[int, date]], products: Mapping[int, Period]) -> None:
    """For the days in which a load had rows. A product with no period here is checked from the day's start."""
    _mark({key: products[key[0]].starts_at for key in feed_days if key[0] in products}, kind)
    JOB.mark(key for key in feed_days if key[0] not in products)


def mark_expired_limits(now: datetime) -> None:
    expired = CheckRun.objects.filter(again_at__lt=now).values_list("product", "trading_date").distinct()
    _mark(dict.fromkeys(expired, END), _CLOCK)


def _mark(since: Mapping[tuple[int, date], datetime], kind: str) -> None:
    if kind not in (*STREAMS, _CLOCK):
        JOB.mark(since)
        return
    DueWork.objects.bulk_create(
        (DueWork(job=JOB.lock.name, key=pk, trading_date=day, since=at, kind=kind) for (pk, day), at in since.items()),
        batch_size=5000,
    )


def _begin_round(marks: Marks, now: datetime) -> Callable[[int], None]:
    products, starts = Product.objects.prefetch_related("terms").in_bulk(marks), start_dates()
    # By day, product and kind of data, the earliest time that has changed.
    changes: defaultdict[date, defaultdict[int, dict[str, datetime]]] = defaultdict(lambda: defaultdict(dict))
    for mark in (mark for pk in products for mark in marks[pk]):
        own = changes[mark.trading_date][mark.key]
        own[mark.kind] = min(mark.since or BEGINNING, own.get(mark.kind, END))
    shared = {
        day: SharedDay({pk: products[pk] for pk in own}, day, {pk: min(own[pk].values()) for pk in own})
        for day, own in changes.items()
    }

    def run(product_id: int) -> None:
        for trading_date in sorted(day for day in changes if product_id in changes[day]):
            with ExitStack() as resources:
                day = Day(products[product_id], trading_date, now, resources)
                day.shared = shared[trading_date]
                _run_day(day, starts, changes[trading_date][product_id])

    return run


JOB = Job.in_rounds(Lock.RUN_CHECKS, _begin_round, title="Running the checks", part=lambda day: day)


def _run_day(day: Day, starts: dict[str, date], changes: Mapping[str, datetime]) -> None:
    """`changes` has, by kind of data, the earliest time that has changed. The empty kind stands for anything."""
    here = {"product": day.product, "trading_date": day.date}
    earlier = {run.code: run for run in CheckRun.objects.filter(**here)}
    outcomes = []
    for check in CHECKS:
        run = earlier.get(check.code)
        if (changed_from := _changed_from(day, check, run, changes)) is not None:
            day.begin(changed_from)
            outcomes.append(_outcome(day, check, run, in_force=day.date >= starts[check.code]))
    alerting = {run.code for run in earlier.values() if run.findings}
    # A run's `findings` are its check's standing alerts, so a day that is clean before and after needs nothing.
    if any(each.findings or each.check.code in alerting for each in outcomes):
        _raise_alerts(day, outcomes)
    if not day.feeds:
        CheckRun.objects.filter(**here).delete()
    elif runs := [each.run for each in outcomes if _result(each.run) != _result(earlier.get(each.run.code))]:
        CheckRun.objects.bulk_create(
            runs, update_conflicts=True, unique_fields=["trading_date", "product", "code"], update_fields=_RESULT
        )
    if day.orders_lag_from:
        _mark({(day.product.pk, day.date): day.orders_lag_from}, "orders")


def _changed_from(day: Day, check: Check, run: CheckRun | None, changes: Mapping[str, datetime]) -> datetime | None:
    """None if the check's last result still holds."""
    if run is None or run.at_hand != day.at_hand:
        return BEGINNING
    instants = [
        at for kind, at in changes.items() if not kind or kind in (STREAMS if check.reads is None else check.reads)
    ]
    if not instants and not (run.again_at and run.again_at < day.now):
        return None
    return min([*instants, run.again_at or END, run.again_since or END])


@dataclass(frozen=True)
class _Outcome:
    check: Check
    run: CheckRun
    findings: list[tuple[int, Finding]]
    # The check's alerts before this instant are kept as they are.
    resumed_at: datetime


def _outcome(day: Day, check: Check, earlier: CheckRun | None, *, in_force: bool) -> _Outcome:
    day.lacking += [name for name in check.feeds if name not in day.feeds]
    day.lacking += [f"the parameter {name}" for name in check.parameters if name not in day.parameters]
    findings = list(check.run(day)) if in_force and not day.lacking else []
    for what, text in earlier.lacked_at.items() if earlier else ():
        if (at := datetime.fromisoformat(text)) < day.resumed_at:
            day.lacks(what, at)
    # In an order that does not depend on where the run resumed.
    lacking = sorted(
        day.lacking, key=lambda what: (day.lacked_at[what], what) if what in day.lacked_at else (BEGINNING,)
    )
    status = CheckRun.Status.NOT_CHECKED if lacking else CheckRun.Status.CHECKED
    run = CheckRun(
        product=day.product,
        trading_date=day.date,
        code=check.code,
        status=status if in_force else CheckRun.Status.NOT_IN_FORCE,
        missing="; ".join(lacking[:10]) if in_force else "",
        findings=0,
        again_at=day.again_at,
        lacked_at={what: at.isoformat() for what, at in day.lacked_at.items()},
        again_since=day.again_since,
        at_hand=day.at_hand,
    )
    return _Outcome(check, run, findings, day.resumed_at)


def _result(run: CheckRun | None) -> list[object]:
    return [getattr(run, name, None) for name in _RESULT]


def _raise_alerts(day: Day, outcomes: list[_Outcome]) -> None:
    """Also counts each run's findings."""
    firms = dict(Participant.objects.values_list("code", "pk")) if any(each.findings for each in outcomes) else {}
    found = [_alert(day, each.check, *finding, firms) for each in outcomes for finding in each.findings]
    own = Alert.objects.filter(
        product=day.product, trading_date=day.date, code__in=[each.check.code for each in outcomes]
    )
    judged = Q(key__any=[alert.key for alert in found]) if found else Q(pk=None)
    for each in outcomes:
        judged |= Q(code=each.check.code, occurred_at__gte=each.resumed_at)
    keys, since = {(alert.code, alert.key) for alert in found}, {each.check.code: each.resumed_at for each in outcomes}
    known = [
        each for each in own.filter(judged) if each.occurred_at >= since[each.code] or (each.code, each.key) in keys
    ]
    if known or found:
        alerts.reconcile(known, found, day.now)
    counts = dict(own.filter(supported=True).order_by().values_list("code").annotate(Count("pk")))
    for each in outcomes:
        each.run.findings = counts.get(each.check.code, 0)


def _alert(day: Day, check: Check, instrument_id: int, finding: Finding, firms: dict[str, int]) -> Alert:
    return Alert(
        code=check.code,
        key=f"{instrument_id}:{day.date}:{finding.participant or ''}:{finding.subject}:{finding.kind}",
        occurred_at=finding.at,
        last_at=finding.at,
        trading_date=day.date,
        product=day.product,
        instrument_id=instrument_id,
        participant_id=firms.get(finding.participant or ""),
        subject=finding.subject,
        rule=check.rule,
        summary=finding.summary,
        expected=finding.expected,
        recorded=finding.recorded,
        evidence={"picture": pictures.as_json(finding.picture, day.product.zone)} if finding.picture else {},
    )
