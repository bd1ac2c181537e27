import re
import secrets
from datetime import date, datetime
from typing import Any

from django import forms

from accounts.models import Participant
from common import spelling
from common.web.forms import CodeField, Form, InstantField, NumberField, SpelledField, code_input, reason_field
from market.models import Instrument
from mistrades.models import PERSON_ROLES, Channel, VotingRight
from mistrades.services.decisions import DECISIONS

LONGEST_KEY = 100
_BLANK = [("", "Choose")]


class IdsField(forms.Field):
    widget = forms.MultipleHiddenInput

    def to_python(self, value: Any) -> list[int]:
        if not all(re.fullmatch("[0-9]{1,18}", text) for text in value or ()):
            raise forms.ValidationError("This is not a list of trades.")
        return [int(text) for text in value or ()]


class ReceiptForm(Form):
    """For staff, who record what arrived by another way than the portal."""

    received_at = InstantField(label="Received at")
    channel = forms.ChoiceField(label="Received by", choices=_BLANK + Channel.choices[1:])
    person = forms.CharField(label="From (name)", max_length=150)
    person_role = forms.ChoiceField(label="Their role in the firm", choices=_BLANK + PERSON_ROLES)


class StatementForm(Form):
    statement = reason_field("What happened (optional)", required=False)
    attachment = forms.FileField(label="Attachment (optional, up to 20 MiB)", required=False)
    submission = forms.CharField(
        label="A key of your own, with which sending twice does no harm",
        max_length=LONGEST_KEY,
        required=False,
        initial=secrets.token_hex,
        widget=forms.HiddenInput,
    )


class ApplicationForm(StatementForm):
    trades = IdsField(error_messages={"required": "Pick at least one trade."})


class MomentField(SpelledField):
    widget = InstantField.widget

    def read(self, text: str) -> datetime | date:
        return spelling.moment(text)


class RecordedApplicationForm(StatementForm, ReceiptForm):
    field_order = ["participant", "trades"]
    participant = CodeField(Participant.objects.all(), label="Applicant's code")
    trades = forms.CharField(
        label="Trade ids",
        help_text="Separated by spaces or commas. Where an id fits several trades, they are listed.",
        max_length=100_000,
    )
    received_at = MomentField(label="Received at", help_text="On the product's clock, unless you add an offset.")  # type: ignore[assignment]

    def clean_trades(self) -> list[str]:
        return re.findall(r"[^\s,;]+", self.cleaned_data["trades"])


class ConfirmForm(Form):
    fingerprint = forms.CharField(label="The case's fingerprint, as you saw it", widget=forms.HiddenInput)


class DepartureForm(ConfirmForm):
    outcome = forms.ChoiceField(
        label="Decide instead to",
        widget=forms.RadioSelect,
        choices=list(zip(map(str, DECISIONS), ["Cancel", "Let the benefited party vote", "Reject"], strict=True)),
    )
    reason = reason_field(help_text="It goes into the case file. Participants do not see it.")


class VoteForm(Form):
    choice = forms.ChoiceField(choices=VotingRight.Choice, widget=forms.RadioSelect)


class RecordedVoteForm(ReceiptForm, VoteForm):
    pass


class ToldForm(Form):
    told_at = InstantField(label="Told at")
    person = forms.CharField(label="Whom, and how", max_length=300)


class ExtensionForm(Form):
    until = InstantField(label="New end")
    reason = reason_field()


class TakeOverForm(Form):
    confirmed = forms.BooleanField(label="Book the take-over", required=False, initial=True)
    reason = reason_field("Reason, if you decline", required=False)


class CodesField(forms.ModelMultipleChoiceField):
    """Several instruments, typed by their codes."""

    widget = code_input("instrument", several=True)

    def prepare_value(self, value: Any) -> Any:
        return value

    def clean(self, value: Any) -> Any:
        codes = [code for code in re.split("[,;]", value or "") if code.strip()]
        one = CodeField(self.queryset)
        return [one.clean(code) for code in codes or [""]]


class SelectionForm(Form):
    instruments = CodesField(Instrument.objects.all(), help_text="Their codes, separated by commas.")
    starts_at = InstantField(label="From")
    ends_at = InstantField(label="Until, not including")
    at_or_below = NumberField(label="Prices at or below", required=False)
    at_or_above = NumberField(
        label="Prices at or above", required=False, help_text="With no cut-off, the trades outside the mistrade band."
    )


class ReviewForm(SelectionForm):
    reason = reason_field(required=False, help_text="Why orderly trading requires it. Participants do not see this.")
    previewed = forms.CharField(label="The preview's fingerprint", required=False, widget=forms.HiddenInput)
