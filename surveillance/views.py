from dataclasses import asdict
from datetime import tzinfo
from functools import cached_property
from typing import Any

from django.core.paginator import Page as PageOfResults
from django.core.paginator import Paginator
from django.shortcuts import get_object_or_404, render

from accounts import dated_settings
from accounts.models import SettingChange
from common.errors import Refusal
from common.web import pictures
from common.web.access import Can
from common.web.views import ActionPage, ListPage, Page
from market.models import Instrument, Product
from rulebook.ranges import RangeTable
from surveillance import filters, forms, ranges, selectors, services, tables
from surveillance.models import FastMarket


class Products(ListPage):
    permission = Can.SEE_MARKET
    template_name = "surveillance/products.html"
    title = "Products and ranges"
    table_class = tables.ProductTable
    filterset_class = filters.ProductFilters
    empty = "No products yet. Add one, or load a file of them on the Data page."

    def records(self) -> Any:
        return selectors.products()


class AboutProduct:
    kwargs: dict[str, Any]

    @cached_property
    def product(self) -> Product:
        return get_object_or_404(selectors.products(), pk=self.kwargs["pk"])


class ProductPage(AboutProduct, Page):
    permission = Can.SEE_MARKET
    template_name = "surveillance/product.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        product = self.product
        current = ranges.in_force(product, self.now)
        picture = current and selectors.range_picture(product, {"In force": current.rules}, self.now)
        return super().get_context_data(
            product=product,
            current=current,
            check_parameters=product.check_parameters.in_force(self.now),
            history=selectors.range_history(product),
            picture=picture and pictures.as_json(picture, product.zone),
        )


class RangeEditor(AboutProduct, ActionPage):
    permission = Can.CONFIGURE
    template_name = "surveillance/range_editor.html"
    form_class = forms.RangeTableForm
    done = "The new table is published."

    def zone(self) -> tzinfo:
        return self.product.zone

    @cached_property
    def current(self) -> Any:
        version = ranges.in_force(self.product, self.now)
        return version and version.rules

    @cached_property
    def tiers(self) -> Any:
        if self.request.method == "POST":
            return forms.TierFormSet(self.request.POST)
        return forms.TierFormSet(initial=[asdict(tier) for tier in self.current.tiers] if self.current else [{}])

    def get_initial(self) -> dict[str, Any]:
        floors = asdict(self.current) if self.current else {}
        return {**floors, "valid_from": self.this_second, "based_on": ranges.latest_version(self.product)}

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        compared = {"Proposed": self.draft, "In force": self.current}
        drawn = {name: table for name, table in compared.items() if table and table.tiers}
        picture = selectors.range_picture(self.product, drawn, self.now) if drawn else None
        return super().get_context_data(
            picture=picture and pictures.as_json(picture, self.product.zone),
            problems=self.draft.problems() if self.draft else [],
            **kwargs,
        )

    def post(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        if request.htmx:
            return render(request, "surveillance/range_plot.html", self.get_context_data())
        return super().post(request, *args, **kwargs)

    @cached_property
    def draft(self) -> RangeTable | None:
        """What can be read of the table while it is being typed."""
        if not self.tiers.is_bound:
            return None
        form = self.get_form()
        form.full_clean()
        typed = [tier.cleaned_data for tier in self.tiers if tier.is_valid()]
        sized = [tier for tier in typed if tier.get("absolute") or tier.get("percent")]
        return forms.table_from(sized, form.cleaned_data)

    def perform(self, *, days: int | None, valid_from: Any, reason: str, based_on: int | None, **floors: Any) -> Any:
        if not self.tiers.is_valid():
            raise Refusal("Correct the tiers.")
        table = forms.table_from(self.tiers.cleaned_data, floors)
        if self.confirmed:
            self.unless_waiting(
                ranges.publish(
                    self.actor, self.product, table, self.now, valid_from=valid_from, reason=reason, based_on=based_on
                )
            )
            return self.product
        back_test = ranges.back_test(self.product, table, days or 5)
        return self.again(back_test=back_test, differences=ranges.differences(self.current, table))


class PublicRanges(Page):
    permission = Can.ANYONE
    template_name = "surveillance/public_ranges.html"
    title = "Mistrade ranges"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        wanted = filters.ProductFilters(self.request.GET, selectors.products())
        page: PageOfResults[Product] = Paginator(wanted.qs, 100).get_page(self.request.GET.get("page"))
        return super().get_context_data(
            filters=wanted,
            page=page,
            published=selectors.published_ranges(self.now, page),
            fast_markets=selectors.announced_fast_markets(self.now),
        )


class FastMarkets(ListPage):
    permission = Can.SEE_MARKET
    template_name = "surveillance/fast_markets.html"
    title = "Fast markets"
    intro = "A fast market doubles the mistrade ranges of options and their strategies. All participants are told."
    live = True
    table_class = tables.FastMarketTable
    filterset_class = filters.ByProductFilters
    empty = "No fast market has been declared."

    def records(self) -> Any:
        return FastMarket.objects.select_related("product", "declared_by")


class DeclareFastMarket(ActionPage):
    permission = Can.DECLARE_FAST_MARKET
    form_class = forms.FastMarketForm
    title = "Declare a fast market"
    intro = FastMarkets.intro
    button = "Declare and tell all participants"
    done = "The fast market is declared."

    def perform(self, **values: Any) -> str:
        services.declare_fast_market(self.actor, self.now, **values)
        return "fast-markets"


class EndFastMarket(ActionPage):
    permission = Can.DECLARE_FAST_MARKET
    form_class = forms.EndFastMarketForm
    title = "End a fast market"
    button = "End and tell all participants"
    done = "The fast market's end is set."

    def perform(self, **values: Any) -> str:
        services.end_fast_market(self.actor, get_object_or_404(FastMarket, pk=self.kwargs["pk"]), self.now, **values)
        return "fast-markets"


class Determine(ActionPage):
    permission = Can.DECIDE
    form_class = forms.DeterminationForm
    intro = (
        "It comes before every other source. The period's trades are screened again, and open cases follow at "
        "once. It cannot be removed, only overlaid by a later one."
    )
    button = "Determine"
    done = "The reference price is determined."

    @cached_property
    def instrument(self) -> Instrument:
        return get_object_or_404(Instrument, pk=self.kwargs["pk"])

    def zone(self) -> tzinfo:
        self.title = f"Determine the reference price of {self.instrument}"
        return self.instrument.product.zone

    def get_initial(self) -> dict[str, Any]:
        return {**super().get_initial(), "instrument": self.instrument.code}

    def perform(self, **values: Any) -> str:
        services.determine_reference(self.actor, self.now, **values)
        return self.next_or(self.instrument.get_absolute_url())


class Settings(ListPage):
    permission = Can.SEE_MARKET
    template_name = "surveillance/settings.html"
    title = "Settings"
    table_class = tables.SettingTable
    empty = "No setting has been changed from its default."

    def records(self) -> Any:
        return SettingChange.objects.select_related("made_by").order_by("-pk")

    def in_force(self) -> list[tuple[str, str]]:
        return [
            (str(dated_settings.form_field(name).label), dated_settings.for_people(value))
            for name, value in selectors.settings_in_force(self.now).items()
        ]


class ChangeSettings(ActionPage):
    permission = Can.CONFIGURE
    form_class = forms.SettingsForm
    title = "Change settings"
    done = "The settings are changed."

    def get_initial(self) -> dict[str, Any]:
        return {**selectors.settings_in_force(self.now), "valid_from": self.this_second}

    def perform(self, *, valid_from: Any, **values: Any) -> str:
        shown = dated_settings.in_force(self.now)
        changed = {name: value for name, value in values.items() if value != getattr(shown, name)}
        self.unless_waiting(services.change_settings(self.actor, changed, valid_from, self.now))
        return "settings"
