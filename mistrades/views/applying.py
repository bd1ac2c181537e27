"""Applying, in the portal or through staff, and withdrawing."""

from collections import Counter
from datetime import tzinfo
from functools import cached_property
from typing import Any

from django.core.exceptions import ValidationError
from django.http import Http404

from accounts import dated_settings
from common import spelling
from common.errors import Refusal
from common.web.access import Can
from common.web.forms import Form
from common.web.views import ActionPage
from market import selectors as market
from market.models import Trade
from mistrades import forms, selectors
from mistrades.services import applications
from mistrades.views.cases import AboutCase, worthwhile_first


class Apply(ActionPage):
    """`?trade=` names the trades to start from. Their orders' other fills are offered too."""

    permission = Can.ACT_FOR_FIRM
    template_name = "mistrades/apply.html"
    form_class = forms.ApplicationForm
    title = "Apply for cancellation"

    def own(self, ids: list[Any]) -> list[Trade]:
        try:
            wanted = forms.IdsField(required=False).clean(ids[: applications.MOST_TRADES + 1])
        except ValidationError as error:
            raise Http404 from error
        found = list(market.trades_in_full().visible_to(self.actor).filter(pk__in=wanted).order_by("time", "pk"))
        if len(found) < len(set(wanted)):
            raise Http404
        return found

    @cached_property
    def offered(self) -> list[Trade]:
        fills: dict[Trade, None] = {}
        for trade in self.own(self.request.GET.getlist("trade")):
            if trade not in fills:
                fills |= dict.fromkeys(market.fills_of_order(trade, trade.sides_of(self.actor.participant_id)[0]))
        return list(fills)

    @cached_property
    def picked(self) -> list[Trade]:
        data = self.request.POST or self.request.GET
        if self.request.POST or "picking" in data:
            return self.own(data.getlist("trades"))
        return self.offered if "order" in data else self.own(data.getlist("trade"))

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        assert self.actor.participant
        first_at = min((trade.time for trade in self.picked), default=self.now)
        lines = worthwhile_first(
            selectors.preview(self.actor.participant, self.picked, self.now, firm=self.actor.participant_id)
        )
        return super().get_context_data(
            lines=lines,
            proposal=dict(Counter(line.proposal for line in lines)),
            fee=dated_settings.in_force(first_at).application_fee_eur,
            windows=min((trade.windows for trade in self.picked), key=lambda each: each.early_until, default=None),
            **kwargs,
        )

    def perform(self, *, trades: list[int], **values: Any) -> Any:
        assert self.actor.participant
        return applications.apply(
            self.actor, self.actor.participant, self.picked, self.now, arrived_at=self.arrived_at, **values
        )


class RecordApplication(ActionPage):
    permission = Can.DECIDE
    template_name = "mistrades/record.html"
    form_class = forms.RecordedApplicationForm
    title = "Record an application"
    intro = "For one that came by telephone, fax or e-mail. The time of receipt counts, not the time of entry."
    done = "The application is recorded."

    def perform(self, *, participant: Any, trades: list[str], received_at: Any, **values: Any) -> Any:
        try:
            named, at = market.trades_named(trades, received_at, participant)
        except spelling.Unreadable as error:
            raise Refusal(f"This time {error}.", "received_at") from error
        if not self.confirmed:
            return self.again(lines=selectors.preview(participant, named, at))
        return applications.apply(self.actor, participant, named, self.now, received_at=at, **values)


class Withdraw(AboutCase, ActionPage):
    permission = Can.FILE_FORMS
    intro = "The trades that are still undecided will stand. The fee stays."
    button = "Withdraw the application"
    done = "The application is withdrawn."

    def zone(self) -> tzinfo:
        if not self.file.shows_application:
            raise Http404
        self.title = f"Withdraw {self.case}"
        return self.case.zone

    def get_form_class(self) -> Any:
        return Form if self.actor.participant_id else forms.ReceiptForm

    def perform(self, **values: Any) -> Any:
        applications.withdraw(self.actor, self.case, self.now, arrived_at=self.arrived_at, **values)
        return self.case
