"""What should reach a supervisor who is in another window: applications that wait, and urgent alerts."""

from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

from django.core.cache import caches

from common.fields import label
from common.templatetags.figures import money
from mistrades.models import Case
from surveillance.models import Alert

MOST = 20
# An alert that was urgent longer ago is left to the lists.
FRESH = timedelta(hours=12)
SHARED_SECONDS = 10


@dataclass(frozen=True)
class Call:
    """The texts may show on a locked screen, so they name no firm."""

    key: str
    at: datetime
    title: str
    text: str
    url: str


def current(now: datetime) -> list[Call]:
    """The newest first. A call ends when somebody takes the matter up."""
    waiting = Case.objects.filter(stage=Case.Stage.WAITING).order_by("-pk")
    urgent = Alert.objects.filter(urgent_at__gte=now - FRESH, status=Alert.Status.OPEN, assignee=None, supported=True)
    newest = urgent.select_related("product", "instrument").defer("evidence").order_by("-urgent_at", "-pk")
    calls = [*map(_of_application, waiting[:MOST]), *map(_of_alert, newest[:MOST])]
    return sorted(calls, key=lambda call: call.at, reverse=True)


def shared(news: str, now: datetime) -> list[dict[str, object]]:
    """For the pulse. One look serves all who ask at the same state of the news."""
    return caches["process"].get_or_set(f"calls:{news}", lambda: list(map(asdict, current(now))), SHARED_SECONDS) or []


def _of_application(case: Case) -> Call:
    stake = "" if case.at_stake_eur is None else f", {money(case.at_stake_eur)} at stake"
    return Call(f"case-{case.pk}", case.opened_at, "New application", f"{case.title}{stake}", case.get_absolute_url())


def _of_alert(alert: Alert) -> Call:
    assert alert.urgent_at
    where = alert.instrument or alert.product
    if alert.loss is not None:
        text = f"{money(alert.loss, alert.currency)} lost in {where}"
    else:
        text = f"{label(alert.code)} in {where}, with a score of {alert.score}" if alert.is_of_abuse else alert.summary
    return Call(f"alert-{alert.pk}", alert.urgent_at, "Urgent alert", text, alert.get_absolute_url())
