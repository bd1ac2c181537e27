from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from django import forms

from abuse import preview
from abuse.calibration import Standing
from common.errors import Refusal
from common.web.forms import CodeField, DayField, Form, NumberField, reason_field
from market.models import Product


class CountedDaysForm(Form):
    since = DayField(label="From day", required=False)
    until = DayField(label="To day", required=False)


class ProductDayForm(Form):
    product = CodeField(Product.objects.all(), label="Product", required=False)
    date = DayField(label="Trading day", required=False)


class ThresholdChangeForm(Form):
    valid_from = DayField(label="From trading day", help_text="Days from then on are looked at again.")
    days = NumberField(
        label="Days to try it on",
        whole=True,
        minimum=1,
        maximum=preview.MOST_DAYS,
        required=False,
        initial=preview.DAYS,
    )
    reason = reason_field(required=False, help_text="Needed to save. It goes on the record.")
    based_on = NumberField(
        whole=True,
        minimum=0,
        required=False,
        widget=forms.HiddenInput,
        help_text="The pattern's `latest_change` as you saw it. If there has been another since, this one is refused.",
    )


class ThresholdValuesForm(ThresholdChangeForm):
    """With a field for each of a pattern's thresholds. One that is left empty stays as it is."""

    def __init__(self, *args: Any, standing: Sequence[Standing], product: Product | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.names = [each.threshold.name for each in standing]
        own: dict[str, forms.Field] = {}
        for each in standing:
            threshold = each.threshold
            label = f"{threshold.title} ({threshold.unit})" if threshold.unit else threshold.title
            own[threshold.name] = field = NumberField(label=label, required=False, help_text=threshold.meaning)
            field.widget.attrs["placeholder"] = f"Stays at {each.text}"
            if each.set_by and each.set_by.product == product:
                back_to = "the value for all products" if product else f"the shipped {each.shipped_text}"
                own[f"take_back_{threshold.name}"] = forms.BooleanField(label=f"Go back to {back_to}", required=False)
        self.fields = own | self.fields

    def values(self) -> Mapping[str, Decimal | None]:
        """As `set_thresholds` takes them."""
        found: dict[str, Decimal | None] = {}
        for name in self.names:
            value, takes_back = self.cleaned_data[name], self.cleaned_data.get(f"take_back_{name}")
            if value is not None and takes_back:
                raise Refusal("Give a value or go back, not both.", name)
            if value is not None or takes_back:
                found[name] = value
        return found
