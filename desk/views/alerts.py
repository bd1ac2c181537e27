"""The workbench, for all alert codes."""

from datetime import tzinfo
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404
from django.urls import reverse

from abuse import evidence_page
from accounts.models import Participant
from common.documents.exports import Sheet
from common.web.access import Can
from common.web.forms import CodeField, Form
from common.web.views import ActionPage, ListPage, Page
from desk import mistrade_alerts, ranking, selectors, sheets
from desk.alert_tables import RankedAlertTable
from desk.tables import TradeTable
from mistrades.services.applications import MOST_TRADES
from surveillance import alerts
from surveillance.filters import AlertFilters
from surveillance.forms import AlertWorkForm
from surveillance.models import Alert
from surveillance.selectors import alerts_for_display, counts_by_code, same_episode
from surveillance.tables import AlertTable

SHOWN = 25
# An alert further down its list than this is followed by the first.
LONGEST_QUEUE = 2000
_DONE = {"comment": "Noted on", "assign": "Assigned", "escalate": "Escalated", "close": "Closed", "reopen": "Reopened"}


class Alerts(ListPage):
    permission = Can.SEE_MARKET
    template_name = "desk/alerts.html"
    title = "Alerts"
    live = True
    table_class = RankedAlertTable
    filterset_class = AlertFilters
    empty = "No alerts. The Coverage page shows which checks could run."

    def records(self) -> Any:
        return ranking.in_brief(alerts_for_display(), self.now)

    def hidden_columns(self) -> list[str]:
        return [] if self.actor.can(Can.DECIDE) else ["pick"]

    def sheet(self, records: Any) -> Sheet:
        return sheets.alerts(records)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        all_codes = self.request.GET.copy()
        all_codes.pop("code", None)
        counts = counts_by_code(AlertFilters(all_codes, Alert.objects.all()).qs)
        work = AlertWorkForm(initial={"assignee": self.actor})
        return super().get_context_data(counts=counts.most_common(), total=counts.total(), work=work)


class AlertPage(Page):
    """Its query string is that of the list which led here."""

    permission = Can.SEE_MARKET
    template_name = "desk/alert.html"
    live = True

    @cached_property
    def ranked(self) -> QuerySet[Alert]:
        return ranking.ranked(alerts_for_display(), self.now)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        alert = get_object_or_404(self.ranked, pk=kwargs["pk"])
        same_incident = alerts_for_display().filter(incident=alert.incident_id or 0)
        related = list(same_incident.exclude(pk=alert.pk)[:SHOWN])
        return super().get_context_data(
            alert=alert,
            period=selectors.around(alert),
            related=related and AlertTable(related, orderable=False, exclude=["pick", "incident_id", "instrument"]),
            siblings=same_episode(alert).exclude(status=Alert.Status.CLOSED),
            notes=alert.notes.select_related("author"),
            work=AlertWorkForm(initial={"alerts": [alert], "assignee": alert.assignee or self.actor}),
            **(self._of_mistrade(alert) if alert.code == Alert.MISTRADE else {}),
            **({} if "HX-Request" in self.request.headers else self._never_swapped(alert)),
        )

    def _never_swapped(self, alert: Alert) -> dict[str, Any]:
        return {**evidence_page.context(alert, self.request.GET), **self._neighbours(alert)}

    def _of_mistrade(self, alert: Alert) -> dict[str, Any]:
        losers = mistrade_alerts.losers(alert, self.now)
        trades = selectors.flagged_in(alert)[:SHOWN]
        return {
            "losers": losers,
            "uncounted": max(alert.evidence.get("fills", 0) - MOST_TRADES, 0),
            "review_url": mistrade_alerts.review_url(alert) if any(loser.left for loser in losers) else "",
            "trades": TradeTable(trades, orderable=False, exclude=["instrument"], empty_text="None any more."),
        }

    def _neighbours(self, alert: Alert) -> dict[str, str]:
        """The unresolved alerts before and after it, in the list's order."""
        asked = self.request.GET
        listed = AlertFilters(asked, self.ranked.filter(ranking.UNRESOLVED | Q(pk=alert.pk))).qs
        ordered = RankedAlertTable(listed, order_by=asked.getlist("sort") or None).data.data
        queue = list(ordered.prefetch_related(None).values_list("pk", flat=True)[:LONGEST_QUEUE])
        place = queue.index(alert.pk) if alert.pk in queue else -1
        query = {name: asked[name] for name in (*AlertFilters.base_filters, "sort") if asked.get(name)}
        return {
            "list_url": reverse("alerts", query=query),
            "previous_url": reverse("alert", args=[queue[place - 1]], query=query) if place > 0 else "",
            "next_url": reverse("alert", args=[queue[place + 1]], query=query) if queue[place + 1 :] else "",
        }


class Work(ActionPage):
    permission = Can.DECIDE
    form_class = AlertWorkForm
    title = "Work on alerts"
    button = "Apply"

    def perform(self, **values: Any) -> str:
        alerts.work(self.actor, now=self.now, **values)
        first, *others = values["alerts"]
        self.done = f"{_DONE[values['action']]} {f'{len(others) + 1} alerts' if others else str(first).lower()}."
        return self.next_or(reverse("alerts"))


class AddresseeForm(Form):
    participant = CodeField(Participant.objects.all(), label="Participant's code")


class Notify(ActionPage):
    permission = Can.DECIDE
    form_class = AddresseeForm
    title = "Tell the disadvantaged participant that it could apply"
    intro = "Unless it then applies at once, its right to apply for its trades in this alert is gone (No. 2.9.2)."
    button = "Send the notice"
    done = "The notice is on record."

    @cached_property
    def alert(self) -> Alert:
        return get_object_or_404(Alert, pk=self.kwargs["pk"])

    def zone(self) -> tzinfo:
        return self.alert.zone

    def perform(self, **values: Any) -> Alert:
        mistrade_alerts.send_notices(self.actor, self.alert, self.now, **values)
        return self.alert
