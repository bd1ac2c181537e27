"""Alerts in the order of `rulebook.priority`, worked out by the database. A test holds the two together."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Case, DateTimeField, Exists, F, Func, IntegerField, OuterRef, Q, QuerySet, Value, When
from django.db.models.expressions import Subquery
from django.db.models.functions import Coalesce, Least

from common.fields import ExactField
from market.models import Disposition, FxRate, Trade
from mistrades import contracts
from mistrades.models import Claim
from rulebook import priority
from rulebook.applications import OLDEST_FX_RATE
from rulebook.periods import ONE_DAY
from surveillance.models import Alert

UNRESOLVED = Q(supported=True) & ~Q(status=Alert.Status.CLOSED)
FIGURES = ("priority", "loss_eur", "due_at", "case_id")
ORDER = (F("priority").desc(nulls_last=True), F("loss_eur").desc(nulls_last=True), "-occurred_at", "-pk")


class _PointsForLoss(Func):
    """Unlike a `Case` with a branch for each step, it names the loss once, and so looks its rate up once."""

    template = (
        f"(ARRAY{list(priority.POINTS_FROM_LOSS.values())})"
        f"[width_bucket(%(expressions)s, ARRAY{list(priority.POINTS_FROM_LOSS)}::numeric[])]"
    )
    output_field = IntegerField()


class _PointsForTime(Func):
    """From the limit, and the instants at which the steps end. Null with no limit."""

    template = (
        f"(ARRAY{[*priority.POINTS_WITHIN.values(), priority.RUNNING_POINTS]})[width_bucket(%(expressions)s) + 1]"
    )
    output_field = IntegerField()


def ranked(alerts: QuerySet[Alert], now: datetime) -> QuerySet[Alert]:
    """Adds the `FIGURES`. A resolved alert has no priority, and comes last."""
    in_a_case = standing_claims().filter(trade__flagged=True, **_of_the_alert("trade__")).order_by("-pk")
    return (
        alerts.annotate(loss_eur=_loss_eur(), due_at=_due_at(now))
        .annotate(
            priority=Case(When(UNRESOLVED, then=_points(now))),
            case_id=Case(When(code=Alert.MISTRADE, then=Subquery(in_a_case.values("case")[:1]))),
        )
        .order_by(*ORDER)
    )


def in_brief(alerts: QuerySet[Alert], now: datetime) -> QuerySet[Alert]:
    """Ranked, for a list, and `abridged`."""
    return abridged(ranked(alerts, now))


def abridged(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    """Of the long evidence, it reads only how many `losers` and `instances` it has."""
    instances = Func("evidence__instances", function="jsonb_array_length", output_field=IntegerField())
    counted = Case(When(score__isnull=False, then=instances))
    return alerts.defer("evidence").annotate(losers=F("evidence__losers"), instances=counted)


def _loss_eur() -> Case:
    day = OuterRef("trading_date")
    rates = FxRate.objects.filter(currency=OuterRef("currency"), date__range=(day - OLDEST_FX_RATE, day))
    return Case(
        When(Q(loss=None) | Q(currency="EUR"), then="loss"),
        default=F("loss") / Subquery(rates.order_by("-date").values("per_eur")[:1]),
        output_field=ExactField(),
    )


def _due_at(now: datetime) -> Case:
    return Case(
        When(~UNRESOLVED | Q(pk__in=_taken_up(now)), then=None),
        When(early_until__gte=now, then="early_until"),
        When(late_until__gte=now, then="late_until"),
        output_field=DateTimeField(),
    )


def _points(now: datetime) -> Least:
    # Each mention of an annotation repeats its SQL, so there are as few as can be.
    for_loss = Coalesce(_PointsForLoss("loss_eur"), priority.UNKNOWN_LOSS_POINTS)
    for_time = _PointsForTime("due_at", Value([now + most + timedelta.resolution for most in priority.POINTS_WITHIN]))
    earned = Case(
        When(loss__isnull=False, then=Coalesce(for_loss + for_time, for_loss / 2)),
        When(score__isnull=False, then="score"),
        *(When(code=code, then=points) for code, points in priority.POINTS_BY_CODE.items()),
        default=priority.OTHER_POINTS,
        output_field=IntegerField(),
    )
    escalated = Case(When(status=Alert.Status.ESCALATED, then=priority.ESCALATED_POINTS), default=0)
    return Least(earned + escalated, Value(priority.MOST_POINTS))


def _taken_up(now: datetime) -> list[int]:
    """Of the alerts whose time runs, those with no trade left to apply for. Few need their trades looked at."""
    claimed = Claim.objects.filter(case__opened_at__gte=now - ONE_DAY).order_by().values("trade__instrument")
    decided = Disposition.objects.filter(decided_at__gte=now - ONE_DAY).order_by().values("trade__instrument")
    left = Trade.objects.filter(contracts.STANDS, flagged=True, **_of_the_alert()).exclude(
        Exists(standing_claims().filter(trade=OuterRef("pk")))
    )
    running = Alert.objects.filter(occurred_at__gte=now - ONE_DAY, late_until__gte=now).order_by()
    touched = running.filter(instrument__in=claimed.union(decided))
    return [pk for pk, is_open in touched.values_list("pk", Exists(left)) if not is_open]


def standing_claims() -> QuerySet[Claim]:
    return Claim.objects.exclude(state__in=[Claim.State.WITHDRAWN, Claim.State.RELEASED])


def _of_the_alert(path: str = "") -> dict[str, Any]:
    return {
        f"{path}instrument": OuterRef("instrument"),
        f"{path}time__range": (OuterRef("occurred_at"), OuterRef("last_at")),
    }
