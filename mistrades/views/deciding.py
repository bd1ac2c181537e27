"""A supervisor's decisions, on application and ex officio."""

from datetime import tzinfo
from functools import cached_property
from typing import Any

from django import forms as django_forms
from django.contrib import messages

from common.errors import Refusal
from common.web.access import Can
from common.web.forms import ReasonForm
from common.web.views import ActionPage
from market.models import Instrument
from mistrades import forms
from mistrades.models import Claim
from mistrades.selectors import CaseFile
from mistrades.services import decisions, ex_officio
from mistrades.views.cases import AboutCase

PREVIEWED_TRADES = 100


class Confirm(AboutCase, ActionPage):
    permission = Can.DECIDE
    http_method_names = ["post"]
    form_class = forms.ConfirmForm
    title = "Confirm the assessment"

    def perform(self, **values: Any) -> Any:
        try:
            decisions.confirm(self.actor, self.case, self.now, **values)
        except Refusal as refusal:
            # Nothing was typed, and the case's own page shows how it stands now.
            messages.error(self.request, str(refusal))
        return self.case


class Depart(AboutCase, ActionPage):
    permission = Can.DECIDE
    form_class = forms.DepartureForm
    intro = "A cancellation is booked at once, and cannot be undone."
    button = "Decide"
    done = "Decided."

    def get_form(self, form_class: Any = None) -> Any:
        self.title = f"Depart from the assessment in {self.case}"
        pending = [line for line in CaseFile(self.case).lines if line.claim and line.claim.state == Claim.State.PENDING]
        options = [
            (line.claim.pk, f"{line.trade}, {line.trade.instrument}. Assessed: {line.verdict}")
            for line in pending
            if line.claim and not line.figures.waits_for
        ]
        form = super().get_form()
        form.fields["claims"] = django_forms.TypedMultipleChoiceField(
            label="Trades",
            choices=options,
            coerce=int,
            initial=[pk for pk, _ in options],
            widget=django_forms.CheckboxSelectMultiple,
        )
        form.order_fields(["claims"])
        return form

    def get_initial(self) -> dict[str, Any]:
        return {"fingerprint": self.file.fingerprint}

    def perform(self, **values: Any) -> Any:
        self.unless_waiting(decisions.depart(self.actor, self.case, self.now, **values))
        return self.case


class Review(ActionPage):
    permission = Can.DECIDE
    template_name = "mistrades/review.html"
    form_class = forms.ReviewForm
    title = "Cancel ex officio"
    intro = "Select and preview, then put the trades under review. You cancel or release them on the case's page."

    def zone(self) -> tzinfo | None:
        """That of the first instrument named."""
        data = self.request.POST or self.request.GET
        code = data.get("instruments", "").replace(";", ",").split(",")[0].replace("\0", "").strip()
        first = Instrument.objects.filter(code__iexact=code).first()
        return first.product.zone if first else None

    def perform(self, *, reason: str, previewed: str, **values: Any) -> Any:
        selection = ex_officio.Selection(**values)
        if self.confirmed:
            return ex_officio.review(self.actor, selection, self.now, reason=reason, previewed=previewed)
        trades = selection.trades()
        self.form.data = {**self.request.POST.dict(), "previewed": ex_officio.fingerprint(trades)}
        return self.again(
            selection=selection,
            count=len(trades),
            trades=trades[:PREVIEWED_TRADES],
            trade_ids=[trade.pk for trade in trades[:2000]],
            exposures=ex_officio.exposures(trades),
        )


class CancelReviewed(AboutCase, ActionPage):
    permission = Can.DECIDE
    template_name = "mistrades/cancel_reviewed.html"
    intro = (
        "Counter trades are booked for all of them at once, and open applications on them are closed. "
        "This cannot be undone."
    )
    done = "The trades are cancelled."

    @cached_property
    def exposures(self) -> list[ex_officio.Exposure]:
        return ex_officio.exposures([line.trade for line in CaseFile(self.case).lines])

    def perform(self, **values: Any) -> Any:
        self.unless_waiting(ex_officio.cancel(self.actor, self.case, self.now))
        return self.case


class Release(AboutCase, ActionPage):
    permission = Can.DECIDE
    form_class = ReasonForm
    title = "End the review without cancelling"
    button = "Release the trades"

    def perform(self, **values: Any) -> Any:
        ex_officio.release(self.actor, self.case, self.now, **values)
        return self.case
