"""What every open page shows, the count of new notices and the banners, and the stream that says when to ask."""

from datetime import datetime, timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase

from accounts.models import Notice
from common import disk, uptime
from common.models import Service
from common.web.access import Can
from common.web.views import Guarded, Page
from desk import calls, news, push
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
            calls=calls.shared(str(seen), self.now) if self.actor.can(Can.DECIDE) else None,
            unread=len(unread),
            newest=unread[0] if firm and unread and unread[0].created_at >= self.now - FRESH else None,
            urgent=_running_rights(firm, self.now) if firm else [],
            disk_full=not firm and disk.room() < 0,
            worker_silent=not uptime.is_alive(Service.DEADLINE_WORKER, self.now),
        )


class Stream(Guarded):
    permission = Can.SIGN_IN

    def get(self, request: HttpRequest) -> HttpResponseBase:
        events = push.events_for(self.actor.participant_id)
        if events is None:
            # The browser gives the stream up, and the page asks for the pulse every second.
            return HttpResponse(status=204)
        # Without the header, nginx would hold events back until its buffer is full.
        return StreamingHttpResponse(events, content_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


def _running_rights(firm: int, now: datetime) -> list[Right]:
    running = (model.objects.unsettled().filter(expires_at__gte=now) for model in (VotingRight, LapseNotice))
    return [right for rights in running for right in rights.filter(participant=firm)]
