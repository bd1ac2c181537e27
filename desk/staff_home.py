"""The work that the staff's first page lists. It depends on the reader's role alone, so readers can share it."""

from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import Count, F, QuerySet, Sum, Window
from django.utils import timezone

from accounts.models import Approval, User
from desk import ranking
from desk.overview import sessions
from mistrades.models import Case, LapseNotice
from mistrades.selectors import in_order_of_urgency
from otr.models import Ratio
from otr.selectors import ratios
from surveillance.models import Alert, ScreeningDay
from surveillance.selectors import announced_fast_markets

SHOWN = 12
PRESSING_SHOWN = 7
NEWEST_SHOWN = 6
# So many alerts are read for each line, since several may share one.
READ_FOR_EACH = 3
GAPS_SHOWN = 5
WARNINGS_SHOWN = 5
# Older alerts are left to their list, so that a backlog does not slow this page.
ALERTS_OF = timedelta(days=7)


def context(user: User, day: date, now: datetime) -> dict[str, Any]:
    today = timezone.localdate(now)
    behind = sessions.days_behind(day)
    days = ScreeningDay.objects.filter(sessions.shown_with(day, behind, "instrument__product"))
    gaps = days.annotate(missing=F("no_reference") + F("no_range")).filter(missing__gt=0)
    cases = in_order_of_urgency(Case.objects.open().select_related("applicant"))
    warned = ratios().visible_to(user).filter(report__version=0, status=Ratio.Status.WARNING)
    return {
        "day": day,
        "is_today": day >= today,
        "day_filter": "alongside" if behind else "date",
        "totals": days.aggregate(
            trades=Sum("trades"), flagged=Sum("flagged"), missing=Sum("no_reference") + Sum("no_range")
        ),
        "gaps": gaps.select_related("instrument").order_by("-missing")[:GAPS_SHOWN],
        "cases": list(_counted(cases)[:SHOWN]),
        "approvals": Approval.objects.filter(status=Approval.Status.WAITING).count(),
        "lapses": LapseNotice.objects.unsettled().select_related("trade__product", "participant"),
        "fast_markets": announced_fast_markets(now),
        "warnings": warned[:WARNINGS_SHOWN],
        **_alerts(min(day, today) - ALERTS_OF, now),
    }


def _alerts(since: date, now: datetime) -> dict[str, Any]:
    unresolved = Alert.objects.filter(ranking.UNRESOLVED, trading_date__gte=since)
    # Only the few that are shown are read in full: sorting thousands with their names takes several times as long.
    figures = ranking.ranked(unresolved, now).values("pk", *ranking.FIGURES)[: PRESSING_SHOWN * READ_FOR_EACH]
    pressing = {row["pk"]: row for row in figures}
    newest = list(
        unresolved.order_by("-occurred_at", "-pk").values_list("pk", flat=True)[: NEWEST_SHOWN * READ_FOR_EACH]
    )
    named = Alert.objects.select_related("product", "instrument", "participant", "assignee")
    read = ranking.abridged(named).annotate(firms=F("evidence__firms")).in_bulk([*pressing, *newest])
    for pk, row in pressing.items():
        for name in ranking.FIGURES:
            setattr(read[pk], name, row[name])
    return {
        "alerts_since": since,
        "open_alerts": unresolved.count(),
        "pressing": _one_for_each_episode([read[pk] for pk in pressing], PRESSING_SHOWN),
        "newest": _one_for_each_episode([read[pk] for pk in newest], NEWEST_SHOWN),
    }


def _one_for_each_episode(alerts: list[Any], most: int) -> list[Alert]:
    """Each firm of a ring has an alert of its own. The first stands for all."""
    first: dict[object, Alert] = {}
    for alert in alerts:
        episode = (alert.code, alert.instrument_id, alert.trading_date, *sorted(alert.firms or []))
        first.setdefault(episode if alert.firms else alert.pk, alert)
    return list(first.values())[:most]


def _counted(records: QuerySet[Any]) -> Any:
    """Each knows how many there are `in_all`."""
    return records.annotate(in_all=Window(Count("pk")))
