"""Adding and changing a participant, product or instrument. Each counts as a load of one row."""

from functools import cached_property
from typing import Any

from django.shortcuts import get_object_or_404

from common.web.access import Can
from common.web.views import ActionPage
from intake import services
from intake.options import Options, Repeats


class AddRecord(ActionPage):
    permission = Can.LOAD
    button = "Add"
    form: Any

    def perform(self, **values: Any) -> Any:
        services.enter_row(self.actor, self.form.kind_of_file(), values, self.now)
        return self.form.stored()


class ChangeRecord(ActionPage):
    permission = Can.LOAD
    template_name = "intake/change.html"
    done = "The change is stored."
    form_class: Any
    form: Any

    @cached_property
    def record(self) -> Any:
        return get_object_or_404(self.form_class.model, pk=self.kwargs["pk"])

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"record": self.record, "now": self.now, "initial": {}}

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        self.title, self.intro = f"Change {self.record}", self.form_class.intro
        return super().get_context_data(**kwargs)

    def perform(self, **values: Any) -> Any:
        for row in self.form.rows():
            services.enter_row(
                self.actor, self.form.kind_of_file(), row, self.now, options=Options(repeats=Repeats.REPLACE)
            )
        return self.record
