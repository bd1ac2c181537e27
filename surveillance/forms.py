from typing import Any

from django import forms

from accounts import dated_settings
from accounts.models import Role, User
from common.web.forms import CodeField, Form, InstantField, NumberField, reason_field
from market.models import Instrument, Product
from rulebook import ranges
from rulebook.settings import LABELS
from surveillance.alerts import ACTIONS
from surveillance.models import Alert, AlertNote


class TierForm(Form):
    max_months = NumberField(label="Up to months to expiry", whole=True, minimum=0, required=False)
    price_from = NumberField(label="From price", minimum=0, required=False)
    absolute = NumberField(label="Absolute", positive=True, required=False)
    percent = NumberField(label="Percent", positive=True, required=False)


TierFormSet = forms.formset_factory(TierForm, extra=2, max_num=200, validate_max=True)


class RangeTableForm(Form):
    valid_from = InstantField(label="In force from", help_text="A time in the past screens those trades again.")
    floor_ticks = NumberField(label="Floor, in ticks", whole=True, positive=True, required=False)
    strategy_floor_percent = NumberField(
        label="Floor for strategies, in percent of the outright's range", positive=True, maximum=100, required=False
    )
    reason = reason_field(required=False)
    days = NumberField(
        label="Trading days to back-test", whole=True, positive=True, maximum=250, initial=5, required=False
    )
    based_on = NumberField(
        whole=True, minimum=0, required=False, widget=forms.HiddenInput, label="The id of the latest table that you saw"
    )


def table_from(tiers: list[dict[str, Any]], values: dict[str, Any]) -> ranges.RangeTable:
    """An empty row is no tier."""
    filled = [{name: value for name, value in tier.items() if value is not None} for tier in tiers]
    return ranges.RangeTable(
        tuple(ranges.Tier(**tier) for tier in filled if tier),
        values.get("floor_ticks"),
        values.get("strategy_floor_percent"),
    )


class FastMarketForm(Form):
    product = forms.ModelChoiceField(Product.objects.all(), required=False, empty_label="All products")
    starts_at = InstantField(label="From", required=False, help_text="Empty means now.")
    ends_at = InstantField(label="Until", required=False, help_text="Empty means until further notice.")


class EndFastMarketForm(Form):
    ends_at = InstantField(label="Ends at", required=False, help_text="Empty means now.")


class DeterminationForm(Form):
    instrument = CodeField(Instrument.objects.all(), widget=forms.HiddenInput)
    starts_at = InstantField(label="From")
    ends_at = InstantField(label="Until, not including")
    price = NumberField(label="Reference price")
    reason = reason_field()


class _SettingsStart(Form):
    valid_from = InstantField(label="In force from", help_text="A trade is judged by the settings of its own time.")


SettingsForm: Any = type("SettingsForm", (_SettingsStart,), {name: dated_settings.form_field(name) for name in LABELS})


class AlertWorkForm(Form):
    alerts = forms.ModelMultipleChoiceField(
        Alert.objects.all(), widget=forms.MultipleHiddenInput, error_messages={"required": "Pick at least one alert."}
    )
    action = forms.ChoiceField(choices=[(kind.value, kind.label) for kind in ACTIONS])
    # Numbered, so that one key picks each.
    reason = forms.ChoiceField(
        label="Reason for closing",
        choices=[("", "Pick a reason"), *((each, f"{key}  {each.label}") for key, each in enumerate(Alert.Reason, 1))],
        required=False,
    )
    text = reason_field("Comment or reason", required=False)
    assignee = forms.ModelChoiceField(
        User.objects.filter(role=Role.SUPERVISOR, is_active=True),
        label="Assign to",
        required=False,
        empty_label="Nobody",
    )

    def clean_reason(self) -> str:
        reason: str = self.cleaned_data["reason"]
        # The pages always send the field. A program that does not know of it closes with a text.
        if self.cleaned_data.get("action") == AlertNote.Kind.CLOSE and "reason" in self.data and not reason:
            raise forms.ValidationError("Pick the reason for closing.")
        return reason
