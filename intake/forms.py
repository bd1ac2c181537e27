from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from django import forms

from common.forms import Form
from intake import kinds
from intake.options import Format, Options
from intake.preview import Preview


def _choice(label: str, *options: tuple[str, str]) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=options)


class UploadForm(Form):
    file = forms.FileField(label="Drop a file here, or choose one")


class LoadOptionsForm(Form):
    kind = _choice("Kind", ("", "Not recognised: choose"), *((name, name) for name in kinds.KINDS))
    timezone = forms.CharField(
        label="Zone of times that have none", required=False, max_length=100, help_text="By default the product's."
    )
    decimal = _choice(
        "Decimal mark", ("", "As the file shows"), ("point", "Point: 1,000.5"), ("comma", "Comma: 1.000,5")
    )
    date_order = _choice("Dates with slashes", ("", "As the file shows"), ("dmy", "Day first"), ("mdy", "Month first"))
    repeats = _choice(
        "Rows that are stored already",
        ("", "Stop and ask"),
        ("append", "Append: they are further rows"),
        ("replace", "Replace the stored ones"),
    )
    format = _choice("Native format", ("", "As the file shows"), *((each.value, each.value) for each in Format))
    encoding = forms.CharField(required=False, max_length=30)
    sheet = forms.CharField(required=False, max_length=100)
    add_participants = forms.BooleanField(label="Add unknown participants", required=False)
    remember = forms.BooleanField(label="Remember this for files with the same columns", required=False)


def options_from(values: dict[str, Any]) -> Options:
    return Options(**{field.name: values[field.name] for field in fields(Options) if values.get(field.name)})


class MappingForm(Form):
    """For each of the kind's columns: the file's column, or a value for every row."""

    def __init__(self, *args: Any, seen: Preview, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.columns = seen.kind.columns if seen.kind else ()
        theirs = [("", "Not in the file"), *((name, name) for name in seen.header if name)]
        for column in self.columns:
            self.fields[f"map-{column.name}"] = forms.ChoiceField(
                choices=theirs,
                required=False,
                initial=seen.mapping().get(column.name),
                disabled=seen.is_native,
                widget=forms.Select(attrs={"aria-label": f"The file's column for {column.name}"}),
            )
            self.fields[f"set-{column.name}"] = forms.CharField(
                required=False,
                initial=seen.options.constants.get(column.name),
                widget=forms.TextInput(attrs={"aria-label": f"A value of {column.name} for every row"}),
            )

    def rows(self) -> Iterator[tuple[Any, forms.BoundField, forms.BoundField]]:
        return ((column, self[f"map-{column.name}"], self[f"set-{column.name}"]) for column in self.columns)


def mapped(data: Any, kind: str) -> dict[str, dict[str, str]]:
    """The `mapping` and `constants` in a posted `MappingForm`. A column that was left out is ignored."""
    names = [column.name for column in kinds.KINDS[kind].columns] if kind and data.get("mapped_kind") == kind else []
    return {
        "mapping": {name: data[f"map-{name}"] for name in names if f"map-{name}" in data},
        "constants": {name: data[f"set-{name}"].strip() for name in names if data.get(f"set-{name}", "").strip()},
    }
