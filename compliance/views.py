from datetime import tzinfo
from functools import cached_property
from typing import Any

from common.web.access import Can
from common.web.views import ActionPage, ListPage
from compliance import forms, selectors, services, tables
from rulebook.periods import ONE_DAY
from surveillance.views import AboutProduct


class Coverage(ListPage):
    permission = Can.SEE_MARKET
    template_name = "compliance/coverage.html"
    title = "Coverage"
    intro = (
        "Which feeds arrived, in rows, and which checks and patterns of abuse could run. "
        "One that lacks anything is not checked."
    )
    table_class = tables.CoverageTable
    empty = "No products yet. Load them on the Data page."
    per_page = 200

    @cached_property
    def asked(self) -> forms.CoverageForm:
        return forms.CoverageForm(self.request.GET)

    def records(self) -> Any:
        given = self.asked.cleaned_data if self.asked.is_valid() else {}
        self.day = given.get("date") or selectors.coverage_day(self.now)
        self.neighbours = self.day - ONE_DAY, self.day + ONE_DAY
        return selectors.coverage(self.day, given.get("product"))


class Checks(ListPage):
    permission = Can.SEE_MARKET
    template_name = "compliance/checks.html"
    title = "Checks"
    intro = "They run whenever data arrives. A product's parameters are on its own page."
    table_class = tables.CheckTable

    def records(self) -> Any:
        return selectors.checks()


class SetCheckStart(ActionPage):
    permission = Can.CONFIGURE
    form_class = forms.CheckStartForm
    title = "Change a check's start"
    done = "Saved. The days in between are being checked again."

    def perform(self, **values: Any) -> str:
        services.set_start(self.actor, self.now, **values)
        return "checks"


class EditCheckParameters(AboutProduct, ActionPage):
    permission = Can.CONFIGURE
    form_class = forms.CheckParametersForm
    intro = "An empty field leaves the earlier value in force."
    done = "Saved. The days from then on are being checked again."

    def zone(self) -> tzinfo:
        self.title = f"Parameters of the checks for {self.product}"
        return self.product.zone

    def get_initial(self) -> dict[str, Any]:
        return {**self.product.check_parameters.in_force(self.now), "valid_from": self.this_second}

    def perform(self, **values: Any) -> Any:
        services.set_parameters(self.actor, self.now, product=self.product, **values)
        return self.product


class RecordBreakOff(ActionPage):
    permission = Can.DECIDE
    form_class = forms.BreakOffForm
    title = "Record that a closing auction was broken off"
    intro = "No. 1.4 (3) allows that where its price would be far from the reference. The record cannot be removed."
    button = "Record"
    done = "The break-off is on record."

    def perform(self, **values: Any) -> Any:
        return services.record_break_off(self.actor, self.now, **values).instrument
