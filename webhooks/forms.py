from django import forms

from common.web.forms import Form
from webhooks.models import SUBSCRIBABLE, EventType


class EndpointForm(Form):
    name = forms.CharField(max_length=100, help_text="Which system it is, such as “Duty chat”.")
    url = forms.CharField(label="Address", max_length=2000, help_text="Such as https://chat.example/hooks/tapewatch.")
    events = forms.MultipleChoiceField(
        label="Tell it of",
        choices=SUBSCRIBABLE,
        initial=[EventType.APPLICATION, EventType.URGENT_ALERT],
        widget=forms.CheckboxSelectMultiple,
    )
    is_active = forms.BooleanField(label="Switched on", initial=True, required=False)
