"""One participant, product or instrument, typed in. Each field is a column of its kind of file, which checks it."""

from enum import StrEnum
from typing import Any, ClassVar

from django import forms
from django.conf import settings

from accounts.models import Participant
from common.fields import choices
from common.web.forms import DayField, Form, NumberField
from intake.checking.codes import by_code
from market.models import Instrument, Product
from rulebook.terms import ClearingRole, InstrumentKind, ProductType, PutCall, TradeIdScope


def _optional_choice(label: str, of: type[StrEnum]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=[("", "None"), *choices(of)])


class MasterForm(Form):
    """The field that has the model's name holds the new code."""

    model: ClassVar[Any]

    @classmethod
    def kind_of_file(cls) -> str:
        return str(cls.model._meta.verbose_name_plural)

    def stored(self) -> Any:
        """The record that has the typed code, if there is one."""
        code = self.cleaned_data.get(self.model._meta.model_name)
        return next(iter(by_code(self.model, [code]).values()), None) if code else None

    def clean(self) -> None:
        # A file would change that record.
        if taken := self.stored():
            self.add_error(self.model._meta.model_name, f"{taken} exists already. Change it on its own page.")


class ParticipantForm(MasterForm):
    model = Participant
    participant = forms.CharField(label="Code", help_text="As trades and orders name it.")
    name = forms.CharField(required=False)
    lei = forms.CharField(label="LEI", required=False, help_text="A report to the authority needs it.")
    role = forms.ChoiceField(choices=choices(ClearingRole))
    clearing_member = forms.CharField(required=False, help_text="Its code. Empty for a firm that clears for itself.")


class ProductForm(MasterForm):
    model = Product
    product = forms.CharField(label="Code", help_text="Such as FDAX.")
    name = forms.CharField(required=False)
    type = forms.ChoiceField(choices=choices(ProductType))
    currency = forms.CharField(initial="EUR")
    contract_value = NumberField(help_text="What one point of price is worth, for one contract.")
    tick = NumberField(help_text="The smallest step of price.")
    opens = forms.CharField(help_text="Such as 08:00.")
    closes = forms.CharField(help_text="Such as 22:00.")
    post_trading_minutes = NumberField(
        label="Post-trading minutes", required=False, whole=True, minimum=0, help_text="After the close. 30 if empty."
    )
    timezone = forms.CharField(label="Time zone", initial=settings.TIME_ZONE)
    calendar = forms.CharField(initial="XEUR", help_text="An exchange's code for its holidays, or “always”.")
    isin = forms.CharField(label="ISIN", required=False, help_text="Deutsche Börse's files name a product by it.")
    trade_id_scope = forms.ChoiceField(
        label="A trade id is unique within its day and", required=False, choices=choices(TradeIdScope)
    )


class InstrumentForm(MasterForm):
    model = Instrument
    instrument = forms.CharField(label="Code", help_text="As trades and orders name it.")
    product = forms.CharField(help_text="Its code.")
    kind = forms.ChoiceField(choices=choices(InstrumentKind), help_text="A strategy's legs are loaded as a file.")
    expiry = DayField(required=False)
    put_call = _optional_choice("Put or call", PutCall)
    strike = NumberField(required=False)
    underlying = forms.CharField(required=False, help_text="Of an option: the future's code, for a model price.")
    standard = forms.NullBooleanField(label="Of a strategy: did the exchange define it?", required=False)
