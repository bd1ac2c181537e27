import re
from typing import Any

from django import forms

from accounts.models import Participant, User
from common.fields import choices
from common.web.forms import CodeField, DayField, Form, InstantField
from investigations import selectors
from investigations.copying import OrderName
from investigations.models import Investigation, Step
from investigations.services.venue import USUAL_CAPACITY
from market.models import Instrument, Trade
from rulebook import stor
from surveillance.models import Alert

LONGEST_TEXT = 20_000


def _line(label: str, **kwargs: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=300, **kwargs)


def _text(label: str, rows: int = 3, **kwargs: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=LONGEST_TEXT, widget=forms.Textarea(attrs={"rows": rows}), **kwargs)


def _choice(label: str, options: list[tuple[str, str]]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[("", "Not chosen yet"), *options], required=False)


class _IdsField(forms.CharField):
    """Several, apart by commas or line breaks."""

    def __init__(self, label: str, **kwargs: Any) -> None:
        super().__init__(label=label, required=False, max_length=LONGEST_TEXT, **kwargs)

    def clean(self, value: Any) -> list[str]:
        return list(dict.fromkeys(filter(None, map(str.strip, re.split(r"[,\n]", super().clean(value))))))


class _InvestigationField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.pk}. {obj.title}"


class PickedForm(Form):
    """What was picked on another page, and where it is to go."""

    alerts = forms.ModelMultipleChoiceField(Alert.objects.all(), widget=forms.MultipleHiddenInput, required=False)
    trades = forms.ModelMultipleChoiceField(Trade.objects.all(), widget=forms.MultipleHiddenInput, required=False)
    investigation = _InvestigationField(
        Investigation.objects.none(), label="Gather into", required=False, empty_label="A new investigation"
    )
    title = _line(
        "Title of a new one", required=False, help_text="If empty, it is named after the first alert or trade."
    )

    def __init__(self, *args: Any, actor: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["investigation"].queryset = Investigation.objects.visible_to(actor).unfinished()  # type: ignore[attr-defined]


class TypedRecordsForm(Form):
    """`cleaned_data` has the records themselves, as `alerts`, `trades` and `orders`."""

    alerts = _IdsField("Alert numbers", help_text="Such as 12, 15. Each brings its trades and orders.")
    instrument = CodeField(Instrument.objects.all(), required=False, help_text="Of the trades and orders below.")
    trading_date = DayField(label="Trading day", required=False)
    trades = _IdsField("Trade ids")
    participant = CodeField(Participant.objects.all(), required=False, help_text="Whose orders they are.")
    orders = _IdsField("Order ids")

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        where = ["instrument", "trading_date"] if given.get("trades") or given.get("orders") else []
        for name in [*where, *(["participant"] if given.get("orders") else [])]:
            if name not in self.errors and not given[name]:
                self.add_error(name, "The ids need this.")
        if self.errors:
            return given
        instrument, day, firm = given["instrument"], given["trading_date"], given["participant"]
        numbers = [name for name in given["alerts"] if re.fullmatch(r"[0-9]{1,18}", name)]
        alerts = list(Alert.objects.filter(pk__in=numbers))
        trades = list(Trade.objects.filter(instrument=instrument, trading_date=day).named(given["trades"]))
        found = {
            "alerts": {str(alert.pk) for alert in alerts},
            "trades": {name for trade in trades for name in (trade.trade_id, f"#{trade.pk}")},
        }
        orders = [OrderName(instrument, day, firm.code, order_id) for order_id in given["orders"]]
        for field, known in found.items():
            if unknown := [name for name in given[field] if name not in known]:
                self.add_error(field, f"Not found: {', '.join(unknown)}.")
        return {"alerts": alerts, "trades": trades, "orders": orders}


class InvestigationNoteForm(Form):
    text = _text("Note")


class AttachmentForm(Form):
    file = forms.FileField(label="File, up to 20 MiB")
    description = _line("What it is", required=False)


class TeamForm(Form):
    title = _line("Title")
    owner = forms.ModelChoiceField(selectors.supervisors(), empty_label=None)
    team = forms.ModelMultipleChoiceField(
        selectors.possible_members(), label="Who needs to know", widget=forms.CheckboxSelectMultiple, required=False
    )


class InvestigationDecisionForm(Form):
    decision = forms.ChoiceField(
        choices=[(Step.Kind.REPORT.value, "Report it"), (Step.Kind.DO_NOT_REPORT.value, "Do not report it")],
        widget=forms.RadioSelect,
    )
    reasons = _text("Reasons", 8, help_text="They are kept for good, whichever you decide.")


class AsReadForm(Form):
    fingerprint = forms.CharField(widget=forms.HiddenInput, help_text="That of the report as it was read.")


class StorForm(AsReadForm):
    SECTIONS = {
        "1. Who reports": "reporter_name reporter_position entity_name entity_lei entity_address capacity contact",
        "2. The orders and trades": "venue",
        "3. The suspicion": "nature stage reasons",
        "4. Who is suspected": "suspects suspect_details why_no_lei",
        "5. Background": "background",
    }

    reporter_name = _line("Name", required=False)
    reporter_position = _line("Position", required=False)
    entity_name = _line("Entity", required=False)
    entity_lei = _line("LEI", required=False)
    entity_address = _text("Address", required=False)
    capacity = _line("Acting as", required=False)
    contact = _text("Contact", required=False)
    venue = _line("Venue", required=False)
    nature = _choice("Nature", choices(stor.Nature))
    stage = _choice("Done or attempted", choices(stor.Stage))
    reasons = _text("Reasons", 8, required=False)
    suspects = forms.ModelMultipleChoiceField(
        Participant.objects.all(),
        label="Firms",
        to_field_name="code",
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )
    suspect_details = _text("Details", required=False, help_text="People or clients, or why nobody can be named.")
    why_no_lei = _line("If a firm has no LEI, why not", required=False)
    background = _text("Background", 8, required=False)

    def __init__(self, *args: Any, firms: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["suspects"].queryset = Participant.objects.filter(code__in=firms)  # type: ignore[attr-defined]

    def sections(self) -> list[tuple[str, list[Any]]]:
        """Each field with its errors, as the template of a whole form takes them."""
        return [(title, [(self[n], self[n].errors) for n in names.split()]) for title, names in self.SECTIONS.items()]


class SubmissionForm(AsReadForm):
    approver = forms.ModelChoiceField(selectors.supervisors(), label="Second person", empty_label=None)

    def __init__(self, *args: Any, writers: list[int], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["approver"].queryset = selectors.supervisors().exclude(pk__in=writers)  # type: ignore[attr-defined]


class StorFilingForm(Form):
    filed_at = InstantField(label="Filed at")
    authority = _line("Filed with")
    reference = _line("The authority's reference")


class VenueDetailsForm(Form):
    name = _line("Legal name", help_text="With its legal form.")
    lei = _line("LEI")
    mic = forms.CharField(label="Market identifier code (MIC)", max_length=4, required=False)
    address = _text("Address")
    capacity = _line("Acting as", initial=USUAL_CAPACITY)
    contact = _text("Contact", help_text="Whom the authority can ask: name, position, e-mail and telephone.")
    authority = _line("The authority that reports go to", required=False)
