from typing import Any

from django import forms
from django.contrib.auth import password_validation

from accounts import tokens
from accounts.models import FIRM_ROLES, Participant, Role, Scope, User
from common.web.forms import Form


class FirstAdminForm(Form):
    username = forms.CharField(max_length=150)
    email = forms.EmailField(label="E-mail", required=False, help_text="For resetting the password.")
    password = forms.CharField(
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password"}),
        strip=False,
        validators=[password_validation.validate_password],
        help_text="At least 12 characters.",
    )


class PersonForm(Form):
    name = forms.CharField(label="Full name", max_length=150, required=False)
    email = forms.EmailField(label="E-mail", required=False, help_text="Notices are sent here too.")
    role = forms.ChoiceField(choices=Role)

    def __init__(self, *args: Any, actor: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if actor.participant_id:
            self.fields["role"] = forms.ChoiceField(choices=[(role.value, role.label) for role in FIRM_ROLES])
            self.fields.pop("participant", None)


class InviteForm(PersonForm):
    field_order = ["username"]
    username = forms.CharField(max_length=150)
    participant = forms.ModelChoiceField(
        Participant.objects.all(), required=False, empty_label="None: the exchange's own staff"
    )


class ChangePersonForm(PersonForm):
    is_active = forms.BooleanField(label="May sign in and use tokens", required=False)


class TokenForm(Form):
    name = forms.CharField(max_length=100, help_text="What will use it.")
    scope = forms.ChoiceField(choices=Scope)

    def __init__(self, *args: Any, actor: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["user"] = forms.ModelChoiceField(tokens.owners_for(actor), label="Acts as", initial=actor)


class AnswerForm(Form):
    approve = forms.BooleanField(required=False)
