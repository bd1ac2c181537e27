"""The first page, and the search."""

import threading
from functools import partial
from typing import Any

from django.core.cache import caches
from django.db.models import F, Sum
from django.http import HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils import timezone

from accounts.models import Approval, Participant, Role, User
from common.web.access import Can
from common.web.views import Page
from desk import news, selectors
from market.models import Instrument, Product
from mistrades import selectors as cases
from mistrades.models import Case, LapseNotice, VotingRight
from mistrades.services import rights
from mistrades.tables import CaseTable, OwnCaseTable
from otr.models import Ratio
from otr.selectors import ratios
from surveillance import selectors as surveillance
from surveillance.models import Alert, RangeTable, ScreeningDay
from surveillance.tables import AlertTable

SHOWN = 12
_ONE_AT_A_TIME = threading.Lock()


class Home(Page):
    permission = Can.SIGN_IN
    title = "Home"
    live = True

    def get(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        if self.actor.participant_id or not request.htmx:
            return super().get(request, *args, **kwargs)
        # News makes every open desk ask at once, and all of a role see the same.
        key = f"home:{self.actor.role}:{news.for_staff()}"
        region = partial(render_to_string, "desk/home_region.html", request=request)
        with _ONE_AT_A_TIME:
            return HttpResponse(caches["process"].get_or_set(key, lambda: region(self.get_context_data()), 2))

    def get_template_names(self) -> list[str]:
        return ["desk/own_home.html" if self.actor.participant else "desk/home.html"]

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        firm = self.actor.participant
        warned = ratios().visible_to(self.actor).filter(report__version=0, status=Ratio.Status.WARNING)
        return super().get_context_data(
            fast_markets=surveillance.announced_fast_markets(self.now),
            lapses=LapseNotice.objects.visible_to(self.actor)
            .unsettled()
            .select_related("trade__product", "participant"),
            warnings=warned[:5],
            **(self._for_firm(firm) if firm else self._for_staff()),
        )

    def _for_firm(self, firm: Participant) -> dict[str, Any]:
        votes = rights.in_full(VotingRight).visible_to(self.actor).unsettled()
        orders = selectors.open_to_application(firm, self.now)
        own_cases = Case.objects.visible_to(self.actor).order_by("-pk")[:SHOWN]
        return {
            "ballots": list(map(cases.Ballot, votes)),
            "orders": orders[:SHOWN],
            "more_orders": len(orders) > SHOWN,
            "cases": OwnCaseTable(own_cases, request=self.request, orderable=False, empty_text="You have no cases."),
        }

    def _for_staff(self) -> dict[str, Any]:
        latest, today = selectors.latest_trading_day(), timezone.localdate(self.now)
        day = latest or today
        days = ScreeningDay.objects.filter(trading_date=day)
        gaps = days.annotate(missing=F("no_reference") + F("no_range")).filter(missing__gt=0)
        unresolved = Alert.objects.filter(trading_date__gte=min(day, today), supported=True).exclude(
            status=Alert.Status.CLOSED
        )
        newest = surveillance.alerts_for_display().filter(
            pk__in=unresolved.order_by("-occurred_at").values("pk")[:SHOWN]
        )
        queue = cases.cases_for_display().open()
        return {
            "day": day,
            "is_today": day >= today,
            "first_steps": None if latest else self._first_steps(),
            "queue": CaseTable(queue[:SHOWN], orderable=False, exclude=["closed_at"], empty_text="No case is open."),
            "open_cases": queue.count(),
            "approvals": Approval.objects.filter(status=Approval.Status.WAITING).count(),
            "alerts": AlertTable(
                newest, orderable=False, exclude=["pick", "assignee", "incident_id"], empty_text="No open alert."
            ),
            "open_alerts": unresolved.count(),
            "totals": days.aggregate(
                trades=Sum("trades"), flagged=Sum("flagged"), missing=Sum("no_reference") + Sum("no_range")
            ),
            "gaps": gaps.select_related("instrument").order_by("-missing")[:6],
        }

    def _first_steps(self) -> list[tuple[str, str, bool]]:
        return [
            ("Add the participants", "participants", Participant.objects.exists()),
            ("Add the products", "products", Product.objects.exists()),
            ("Add their instruments", "instruments", Instrument.objects.exists()),
            ("Set each product's mistrade ranges", "products", RangeTable.objects.exists()),
            ("Invite a supervisor", "people", User.objects.filter(role=Role.SUPERVISOR).exists()),
            ("Load trades", "loads", False),
        ]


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
