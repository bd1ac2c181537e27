"""The three sets of parameters that an admin edits, each with its model and form."""

from dataclasses import dataclass

from otr import forms
from otr.models import DailyParameters, Dated, MonthlyParameters, Obligations


@dataclass(frozen=True)
class ParameterSet:
    name: str
    title: str
    model: type[Dated]
    form: type[forms.DatedForm]
    has_what_if: bool = True

    @property
    def value_fields(self) -> list[str]:
        return [name for name in self.form.base_fields if name not in forms.DatedForm.base_fields]


SETS = {
    each.name: each
    for each in (
        ParameterSet("monthly", "Monthly ratio (§ 17 b)", MonthlyParameters, forms.MonthlyParametersForm),
        ParameterSet("daily", "Daily ratios", DailyParameters, forms.DailyParametersForm),
        ParameterSet("obligations", "Market maker obligations", Obligations, forms.ObligationsForm, has_what_if=False),
    )
}
