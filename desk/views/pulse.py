"""What every open page asks for each second: the count of new notices, and the banners."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.core.cache import caches

from accounts.models import Notice
from common import uptime
from common.access import Can
from common.models import Service
from common.views import Page
from desk import selectors
from mistrades.models import LapseNotice, RightQuerySet, VotingRight

# For so long a new notice is a banner on a participant's pages.
FRESH = timedelta(minutes=1)


class _Everyones(NamedTuple):
    """The part that is the same for all readers, and so is looked up once a second."""

    worker_silent: bool
    firms_on_the_clock: set[int]


class Pulse(Page):
    permission = Can.SIGN_IN
    template_name = "desk/pulse.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        firm = self.actor.participant_id
        shared: Any = caches["process"].get_or_set("pulse", lambda: _everyones(self.now), 1)
        running = _running_rights(self.now) if firm and firm in shared.firms_on_the_clock else []
        latest = list(Notice.objects.visible_to(self.actor).only("created_at", "subject", "link")[:10])
        unread = [notice for notice in latest if notice.pk > self.actor.notices_read_up_to]
        return super().get_context_data(
            news=max((notice.pk for notice in latest), default=0) if firm else selectors.staff_news(),
            unread=len(unread),
            newest=unread[0] if firm and unread and unread[0].created_at >= self.now - FRESH else None,
            urgent=[right for rights in running for right in rights.filter(participant=firm)],
            worker_silent=shared.worker_silent,
        )


def _everyones(now: datetime) -> _Everyones:
    firms = {pk for rights in _running_rights(now) for pk in rights.values_list("participant", flat=True)}
    return _Everyones(not uptime.is_alive(Service.DEADLINE_WORKER, now), firms)


def _running_rights(now: datetime) -> list[RightQuerySet]:
    return [model.objects.unsettled().filter(expires_at__gte=now) for model in (VotingRight, LapseNotice)]
