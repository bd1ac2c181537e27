"""What every open page keeps asking for: the count of new notices, and the banners. See `desk.news`."""

from datetime import datetime, timedelta
from typing import Any

from accounts.models import Notice
from common import uptime
from common.access import Can
from common.models import Service
from common.views import Page
from desk import news
from mistrades.models import LapseNotice, Right, VotingRight

# For so long a new notice is a banner on a participant's pages.
FRESH = timedelta(minutes=1)


class Pulse(Page):
    permission = Can.SIGN_IN
    template_name = "desk/pulse.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        firm = self.actor.participant_id
        latest = list(Notice.objects.visible_to(self.actor).only("created_at", "subject", "link")[:10])
        unread = [notice for notice in latest if notice.pk > self.actor.notices_read_up_to]
        seen = max((notice.pk for notice in latest), default=0) if firm else news.for_staff()
        return super().get_context_data(
            news=seen,
            ticket=news.ticket(firm, seen),
            unread=len(unread),
            newest=unread[0] if firm and unread and unread[0].created_at >= self.now - FRESH else None,
            urgent=_running_rights(firm, self.now) if firm else [],
            worker_silent=not uptime.is_alive(Service.DEADLINE_WORKER, self.now),
        )


def _running_rights(firm: int, now: datetime) -> list[Right]:
    running = (model.objects.unsettled().filter(expires_at__gte=now) for model in (VotingRight, LapseNotice))
    return [right for rights in running for right in rights.filter(participant=firm)]
