"""The workbench, for all alert codes."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import reverse

from common.documents.exports import Sheet
from common.web.access import Can
from common.web.views import ActionPage, ListPage, Page
from desk import selectors, sheets
from desk.tables import TradeTable
from surveillance import alerts
from surveillance.filters import AlertFilters
from surveillance.forms import AlertWorkForm
from surveillance.screening import incidents
from surveillance.selectors import alerts_for_display, counts_by_code
from surveillance.tables import AlertTable

SHOWN = 25


class Alerts(ListPage):
    permission = Can.SEE_MARKET
    template_name = "desk/alerts.html"
    title = "Alerts"
    live = True
    table_class = AlertTable
    filterset_class = AlertFilters
    empty = "No alerts. The Coverage page shows which checks could run."

    def records(self) -> Any:
        return alerts_for_display()

    def hidden_columns(self) -> list[str]:
        return [] if self.actor.can(Can.DECIDE) else ["pick"]

    def sheet(self, records: Any) -> Sheet:
        return sheets.alerts(records)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        all_codes = self.request.GET.copy()
        all_codes.pop("code", None)
        counts = counts_by_code(AlertFilters(all_codes, self.records()).qs)
        return super().get_context_data(counts=counts.most_common(), total=counts.total(), work=AlertWorkForm())


class AlertPage(Page):
    permission = Can.SEE_MARKET
    template_name = "desk/alert.html"
    live = True

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        alert = get_object_or_404(alerts_for_display(), pk=kwargs["pk"])
        same_incident = alerts_for_display().filter(incident=alert.incident_id or 0)
        related = list(same_incident.exclude(pk=alert.pk)[:SHOWN])
        is_mistrade = alert.code == incidents.CODE
        return super().get_context_data(
            alert=alert,
            period=selectors.around(alert),
            trades=TradeTable(
                selectors.flagged_in(alert)[:SHOWN],
                orderable=False,
                exclude=["instrument"],
                empty_text="None any more.",
            )
            if is_mistrade
            else None,
            related=AlertTable(related, orderable=False, exclude=["pick", "incident_id", "instrument"])
            if related
            else None,
            notes=alert.notes.select_related("author"),
            work=AlertWorkForm(initial={"alerts": [alert], "assignee": alert.assignee or self.actor}),
        )


class Work(ActionPage):
    permission = Can.DECIDE
    form_class = AlertWorkForm
    title = "Work on alerts"
    button = "Apply"

    def perform(self, **values: Any) -> str:
        alerts.work(self.actor, now=self.now, **values)
        return self.next_or(reverse("alerts"))
