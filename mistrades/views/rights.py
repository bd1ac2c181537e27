"""Votes, and what staff do about a right's clock."""

from datetime import tzinfo
from functools import cached_property
from typing import Any

from django.shortcuts import get_object_or_404

from common.web.access import Can
from common.web.forms import ReasonForm
from common.web.views import ActionPage
from market.models import Trade
from mistrades import forms
from mistrades.models import Right, VotingRight
from mistrades.services import rights


class AboutRight(ActionPage):
    permission = Can.DECIDE
    model: type[Right] = VotingRight

    @cached_property
    def right(self) -> Any:
        return get_object_or_404(self.model.objects.visible_to(self.actor), pk=self.kwargs["pk"])

    def zone(self) -> tzinfo:
        self.intro = (
            f"The {self.right}, held by {self.right.participant or 'a party that is not on record'}. {self.intro}"
        )
        return self.right.zone  # type: ignore[no-any-return]

    def get_initial(self) -> dict[str, Any]:
        return {"received_at": self.this_second, "told_at": self.this_second}


class Vote(AboutRight):
    permission = Can.FILE_FORMS
    title = "Vote"
    intro = "A vote is final."
    button = "Send the vote"
    done = "The vote is received."

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(forms.VoteForm if self.actor.participant_id else forms.RecordedVoteForm)
        form.fields["choice"].choices = [(option.value, option.label) for option in self.right.options]
        return form

    def perform(self, **values: Any) -> Any:
        rights.vote(self.actor, self.right, self.now, arrived_at=self.arrived_at, **values)
        return self.right


class SettleTakeOver(AboutRight):
    form_class = forms.TakeOverForm
    title = "Confirm or decline the take-over"
    intro = "It books a counter trade and a new trade for each leg, and cannot be undone."
    button = "Decide"

    def perform(self, **values: Any) -> Any:
        rights.settle_take_over(self.actor, self.right, self.now, **values)
        return self.right


class Told(AboutRight):
    form_class = forms.ToldForm
    title = "Record that the participant was told"
    intro = "Its time runs from then."
    button = "Record"

    def perform(self, **values: Any) -> Any:
        rights.record_told(self.actor, self.right, self.now, **values)
        return self.right


class Extend(AboutRight):
    form_class = forms.ExtensionForm
    title = "Extend the time"
    button = "Extend"

    def get_initial(self) -> dict[str, Any]:
        return {"until": self.right.expires_at and self.right.expires_at.replace(microsecond=0)}

    def perform(self, **values: Any) -> Any:
        rights.extend(self.actor, self.right, self.now, **values)
        return self.right


class ForfeitHeld(AboutRight):
    form_class = ReasonForm
    title = "Lift the hold, and forfeit the right"
    intro = "Say why the participant could have acted all the same. This cannot be undone."
    button = "Forfeit"

    def perform(self, **values: Any) -> Any:
        rights.forfeit_held(self.actor, self.right, self.now, **values)
        return self.right


class SendLapseNotice(ActionPage):
    permission = Can.DECIDE
    title = "Tell the disadvantaged participant that it could apply"
    intro = "Unless it then applies at once, its right to apply for this trade is gone (No. 2.9.2)."
    button = "Send the notice"

    def perform(self, **values: Any) -> Any:
        return rights.send_lapse_notice(self.actor, get_object_or_404(Trade, pk=self.kwargs["pk"]), self.now)
