from dataclasses import asdict
from datetime import date, tzinfo
from functools import cached_property
from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404
from django.shortcuts import get_object_or_404, redirect

from common.documents.exports import Sheet
from common.web import pictures
from common.web.access import Can
from common.web.forms import MonthField
from common.web.views import ActionPage, ListPage, Page
from market.models import Product
from otr import filters, selectors, services, sheets, tables
from otr.models import DailyRatio, Ratio
from otr.regimes import SETS, ParameterSet


class Ratios(ListPage):
    permission = Can.SEE_RECORDS
    template_name = "otr/ratios.html"
    title = "Order to trade ratios"
    table_class = tables.RatioTable
    filterset_class = filters.RatioFilters
    empty = "No order log has been loaded."

    def get(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        self.months = selectors.months()
        if self.months and not request.GET and not self.actor.participant_id:
            return redirect(f"{request.path}?month={self.months[0]:%Y-%m}")
        return super().get(request, *args, **kwargs)

    def records(self) -> Any:
        current = selectors.ratios().visible_to(self.actor).filter(report__is_current=True)
        return current.order_by("-report__month", *current.query.order_by)

    def hidden_columns(self) -> list[str]:
        return ["participant"] if self.actor.participant_id else []

    def sheet(self, records: Any) -> Sheet:
        return sheets.monthly(records)

    @property
    def month(self) -> date | None:
        return self.filters.form.cleaned_data.get("month") if self.filters else None

    @property
    def history(self) -> Any:
        picture = self.actor.participant and selectors.history_picture(self.actor.participant)
        return picture and pictures.as_json(picture)


class DailyRatios(ListPage):
    permission = Can.SEE_RECORDS
    template_name = "otr/daily.html"
    title = "Daily order to trade ratios"
    table_class = tables.DailyRatioTable
    filterset_class = filters.DailyRatioFilters
    empty = "No product with an order log has parameters for the daily regime."

    def records(self) -> Any:
        return DailyRatio.objects.visible_to(self.actor).prefetch_related("participant", "product")

    def sheet(self, records: Any) -> Sheet:
        return sheets.daily(records)


class MonthPage(ListPage):
    """One participant's month in one product, day by day."""

    permission = Can.SEE_RECORDS
    template_name = "otr/month.html"
    title = "Day by day"
    table_class = tables.DayTable

    @cached_property
    def versions(self) -> list[Ratio]:
        try:
            month = MonthField().clean(self.kwargs["month"])
        except ValidationError as error:
            raise Http404 from error
        pair = {"participant": self.kwargs["participant"], "report__product": self.kwargs["product"]}
        found = list(
            selectors.ratios().visible_to(self.actor).filter(report__month=month, **pair).order_by("-report__version")
        )
        if not found:
            raise Http404
        return found

    def records(self) -> Any:
        ratio = self.versions[0]
        return selectors.day_rows(ratio.participant, ratio.report.product, ratio.report.month, self.now)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        ratio = self.versions[0]
        history = selectors.history_picture(ratio.participant, ratio.report.product)
        ahead = selectors.projection(ratio, self.now)
        so_far = pictures.as_json(selectors.cumulative_picture(self.filtered))
        return super().get_context_data(
            ratio=ratio,
            report=ratio.report,
            month_end=ahead[-1] if ahead else None,
            cumulative={**so_far, "ahead": list(map(asdict, ahead))},
            history=history and pictures.as_json(history),
        )


class Parameters(Page):
    permission = Can.SEE_RECORDS
    template_name = "otr/parameters.html"
    title = "Parameters of the ratios"

    def sets(self) -> list[tuple[ParameterSet, list[str], list[tuple[Any, list[Any]]]]]:
        """Each set with its headings, and its versions with their values, each under its heading."""
        shown = []
        for each in SETS.values():
            form = each.form()
            fields = [form[name] for name in each.value_fields]
            headings = [str(field.label).split(" (")[0] for field in fields]
            rows = []
            for row in each.model._default_manager.select_related("product").order_by("product__code", "-valid_from"):
                values = (field.field.prepare_value(getattr(row, field.name)) for field in fields)
                rows.append((row, list(zip(headings, values, strict=True))))
            shown.append((each, headings, rows))
        return shown


class EditParameters(ActionPage):
    """`?from=` starts from the values of a stored version."""

    permission = Can.CONFIGURE
    template_name = "otr/edit_parameters.html"
    done = "The parameters are saved, and the ratios worked out again."

    @cached_property
    def edited(self) -> ParameterSet:
        if self.kwargs["name"] not in SETS:
            raise Http404
        return SETS[self.kwargs["name"]]

    def get_form_class(self) -> Any:
        self.title = self.edited.title
        return self.edited.form

    @cached_property
    def source(self) -> Any:
        pk = self.request.GET.get("from", "")
        return get_object_or_404(self.edited.model, pk=pk) if pk.isdecimal() else None

    def zone(self) -> tzinfo | None:
        pk = self.request.POST.get("product", "")
        product = Product.objects.filter(pk=pk).first() if pk.isdecimal() else self.source and self.source.product
        return product.zone if product else None

    def get_initial(self) -> dict[str, Any]:
        return {name: getattr(self.source, name) for name in self.edited.form.base_fields} if self.source else {}

    def perform(self, **values: Any) -> Any:
        if self.edited.has_what_if and not self.confirmed:
            return self.again(previewed=True, changes=services.what_if(self.edited.model, self.now, **values))
        services.set_parameters(self.actor, self.edited.model, self.now, **values)
        return "otr-parameters"
