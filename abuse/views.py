"""Calibrating the patterns, and a firm beside its past and its peers."""

from datetime import date
from functools import cached_property
from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from abuse import calibration, forms, preview, services, strips, thresholds
from abuse.conduct.comparison import Compared, comparison
from abuse.models import ThresholdChange
from accounts.models import Participant
from common.errors import Refusal
from common.web.access import Can
from common.web.views import ActionPage, Guarded, Page
from market.models import Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.patterns import Pattern

MOST_PREVIEWED = 100


class Patterns(Page):
    permission = Can.SEE_MARKET
    template_name = "abuse/patterns.html"
    title = "Patterns"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        form = forms.CountedDaysForm(self.request.GET)
        form.full_clean()
        try:
            overview = calibration.overview(self.now, **form.cleaned_data)
        except Refusal as refusal:
            form.add_error(refusal.field, str(refusal))
            overview = calibration.overview(self.now)
        rows = [
            (record, strips.columns([day.alerts if day.ran else None for day in record.days]))
            for record in overview.patterns
        ]
        return super().get_context_data(form=form, overview=overview, rows=rows)


class AboutPattern(Guarded):
    """For the product and day in the query, by default all products and today."""

    @cached_property
    def pattern(self) -> Pattern:
        if self.kwargs["code"] not in PATTERNS:
            raise Http404
        return PATTERNS[self.kwargs["code"]]

    @cached_property
    def asked(self) -> forms.ProductDayForm:
        form = forms.ProductDayForm(self.request.GET)
        form.full_clean()
        return form

    @property
    def product(self) -> Product | None:
        return self.asked.cleaned_data.get("product")

    @property
    def day(self) -> date:
        return self.asked.cleaned_data.get("date") or calibration.today(self.product, self.now)

    @cached_property
    def standing(self) -> list[calibration.Standing]:
        return calibration.standing(self.pattern, self.product, self.day)


class PatternPage(AboutPattern, Page):
    permission = Can.SEE_MARKET
    template_name = "abuse/pattern.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        changes = ThresholdChange.objects.filter(pattern=self.pattern.code).select_related("product", "made_by")
        history = [(change, calibration.in_words(change)) for change in changes.reverse()]
        return super().get_context_data(history=history)


class ChangeThresholds(AboutPattern, ActionPage):
    permission = Can.CONFIGURE
    template_name = "abuse/change_thresholds.html"
    form_class = forms.ThresholdValuesForm
    form: forms.ThresholdValuesForm
    done = "The thresholds are saved. The days from then on are being looked at again."

    def get_form_kwargs(self) -> dict[str, Any]:
        if self.asked.errors:
            # A mistyped product must not turn into a change for all of them.
            raise Http404
        return {**super().get_form_kwargs(), "standing": self.standing, "product": self.product}

    def get_initial(self) -> dict[str, Any]:
        return {"valid_from": self.day, "based_on": thresholds.latest_change(self.pattern.code)}

    def perform(self, *, valid_from: date, days: int | None, reason: str, based_on: int | None, **_: Any) -> Any:
        code, product, values = self.pattern.code, self.product, self.form.values()
        change = thresholds.proposed(pattern=code, valid_from=valid_from, values=values, product=product)
        if not self.confirmed:
            found = preview.preview(change, days or preview.DAYS)
            return self.again(preview=found, changed=calibration.in_words(change), most_listed=MOST_PREVIEWED)
        services.set_thresholds(
            self.actor,
            self.now,
            pattern=code,
            valid_from=valid_from,
            values=values,
            product=product,
            reason=reason,
            based_on=based_on,
        )
        return reverse("pattern", args=[code], query={"product": product.code} if product else None)


class Conduct(Page):
    """The firm's page fetches this apart, since the first look at a day counts it."""

    permission = Can.SEE_MARKET
    template_name = "abuse/conduct.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        firm = get_object_or_404(Participant, pk=kwargs["pk"])
        form = forms.ProductDayForm(self.request.GET)
        form.full_clean()
        found = comparison(firm, self.now, day=form.cleaned_data.get("date"), product=form.cleaned_data.get("product"))
        return super().get_context_data(firm=firm, form=form, found=found, rows=list(map(_drawn, found.measures)))


def _drawn(compared: Compared) -> dict[str, Any]:
    unit, value, peers = compared.measure.unit, compared.value, compared.peers.values
    places = strips.places(peers if value is None else [*peers, value], unit)
    figures = {"value": value, "past": compared.past.median, "peers": compared.peers.median}
    return {
        "compared": compared,
        "texts": {name: None if each is None else unit.show(each) for name, each in figures.items()},
        "columns": strips.columns([*compared.history, value]),
        "peer_places": places[: len(peers)],
        "own_place": None if value is None else places[-1],
        "peers_below": None if value is None else sum(peer < value for peer in peers),
    }
