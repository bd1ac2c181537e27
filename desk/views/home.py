"""The first page, and the search."""

import threading
from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import Any

from django.core.cache import caches
from django.http import HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string

from common.web.access import Can
from common.web.views import Page
from desk import first_steps, news, own_home, selectors, staff_home
from desk.overview.selectors import Overview
from desk.staff_home import SHOWN as SHOWN
from desk.views import overview
from investigations.selectors import awaiting_approval_by

WORK_SHARED_SECONDS = 2
# A page asks once more when the news has rested for longer than this: see desk/home.html.
PICTURE_SHARED_SECONDS = 2
_ONE_AT_A_TIME = threading.Lock()


class Home(Page):
    permission = Can.SIGN_IN
    title = "Home"
    live = True

    def get(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        if self.actor.participant_id or not request.htmx:
            return super().get(request, *args, **kwargs)
        # News makes every open desk ask at once. All of a role see the same work, and all staff the same picture.
        key = f"home:{self.actor.role}:{news.for_staff()}"
        work = self._shared(key, "desk/home_region.html", self._work, WORK_SHARED_SECONDS)
        picture = self._shared("home:picture", "desk/overview/brief.html", self._picture, PICTURE_SHARED_SECONDS)
        own = render_to_string("desk/home/reports.html", {"reports": awaiting_approval_by(self.actor)})
        return HttpResponse(own + work + picture)

    def get_template_names(self) -> list[str]:
        return ["desk/own_home.html" if self.actor.participant else "desk/home.html"]

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        if self.actor.participant_id:
            self.live_seconds = own_home.REFRESH_SECONDS
            return super().get_context_data(**own_home.context(self.request, self.now))
        reports = awaiting_approval_by(self.actor)
        return super().get_context_data(reports=reports, **self._work(), **self._picture())

    def _work(self) -> dict[str, Any]:
        steps = first_steps.still_needed(self.actor, self.now)
        return {"first_steps": steps, **staff_home.context(self.actor, self._day, self.now)}

    def _picture(self) -> dict[str, Any]:
        return overview.in_brief(Overview(self._day, self.now, follow=True))

    @cached_property
    def _day(self) -> date:
        return selectors.day_to_show(self.now)

    def _shared(self, key: str, template: str, context: Callable[[], dict[str, Any]], seconds: int) -> str:
        with _ONE_AT_A_TIME:
            return str(
                caches["process"].get_or_set(key, lambda: render_to_string(template, context(), self.request), seconds)
            )


class Search(Page):
    permission = Can.SEE_RECORDS
    template_name = "desk/search.html"
    title = "Search"

    def get(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        self.hits = selectors.search(self.actor, request.GET.get("q", ""))
        exact = [hit for hit in self.hits if hit.exact]
        if len(exact) == 1 or len(self.hits) == 1:
            return redirect(self.hits[0].url)
        return super().get(request, *args, **kwargs)
