from collections.abc import Callable, Iterator
from dataclasses import asdict, fields
from typing import Any

from django import forms
from django.http import QueryDict

from common.errors import Refusal
from common.web.forms import Form
from intake import kinds
from intake.checking.columns import Column, Day
from intake.doors.preview import Preview
from intake.kinds.base import Kind
from intake.options import ANY_VALUE, Format, Options, conditions, joined, listed, pairs, translations
from intake.reading.matching import takes_a_date


def _choice(label: str, *options: tuple[str, str], flag: str = "") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=options, help_text=flag)


class UploadForm(Form):
    file = forms.FileField(label="Drop a file here, or choose one")


class LinesField(forms.CharField):
    """A flag's values, one on each line."""

    def __init__(self, read: Callable[[list[str]], Any], **kwargs: Any) -> None:
        super().__init__(required=False, max_length=20_000, widget=forms.Textarea(attrs={"rows": 2}), **kwargs)
        self.read = read

    def clean(self, value: Any) -> Any:
        try:
            return self.read([line for line in super().clean(value).splitlines() if line.strip()])
        except Refusal as refusal:
            raise forms.ValidationError("%(message)s", params={"message": str(refusal)}) from refusal


class LoadOptionsForm(Form):
    """A refusal names the command's flags, so each field's help gives its flag."""

    field_order = ["kind", "save_profile", "add_participants", "skip_bad_rows", "timezone"]

    kind = _choice("Kind", ("", "Not recognised: choose"), *((name, name) for name in kinds.KINDS))
    where = LinesField(
        conditions,
        label="Keep only these rows",
        help_text="--where: a line for each of the file's columns, such as Type=TRADE,FILL. Type=* keeps all.",
    )
    translations = LinesField(
        translations, label="Read values as others", help_text="--translate: a line each, such as action:OPEN=add."
    )
    scales = LinesField(
        lambda lines: pairs(lines, "scales"),
        label="Multiply a column's numbers",
        help_text="--scale: a line each, such as price=0.01 or quantity=1000.",
    )
    timezone = forms.CharField(
        label="Zone of times that have none",
        required=False,
        max_length=100,
        help_text="--timezone. By default the product's.",
    )
    time_of_day = _choice(
        "Times of day that are only digits",
        ("", "As the file shows"),
        ("hhmmss", "HHMMSS: 101500, or 101500250"),
        ("seconds", "Seconds of the day: 36900.25"),
        ("hhmm", "HHMM: 1015"),
        ("milliseconds", "Milliseconds of the day: 36900250"),
        ("excel", "Excel's days: 0.427083, or 45447.427083"),
        flag="--time-of-day",
    )
    decimal = _choice(
        "Decimal mark",
        *(("", "As the file shows"), ("point", "Point: 1,000.5"), ("comma", "Comma: 1.000,5")),
        flag="--decimal",
    )
    date_order = _choice(
        "Dates with slashes",
        *(("", "As the file shows"), ("dmy", "Day first"), ("mdy", "Month first")),
        flag="--date-order",
    )
    repeats = _choice(
        "Rows that are stored already",
        ("", "Stop and ask"),
        ("append", "Append: they are further rows"),
        ("replace", "Replace the stored ones"),
        flag="--append or --replace",
    )
    header = LinesField(
        lambda lines: listed(",".join(lines)) if lines else [],
        label="Names of the columns, if the file has no header",
        help_text="--header: in their order, such as trade_id,price,quantity,time.",
    )
    format = _choice(
        "Native format", ("", "As the file shows"), *((each.value, each.value) for each in Format), flag="--format"
    )
    encoding = forms.CharField(required=False, max_length=30, help_text="--encoding, such as cp1250.")
    sheet = forms.CharField(required=False, max_length=100, help_text="--sheet, of a workbook with several.")
    add_participants = forms.BooleanField(label="Add unknown participants", required=False)
    skip_bad_rows = forms.BooleanField(label="Skip bad rows, and keep them with the load", required=False)
    remember = forms.BooleanField(label="Remember this for uploads with the same columns", required=False)
    save_profile = forms.CharField(
        label="Save as the profile",
        required=False,
        max_length=60,
        help_text="A name, such as the venue's. Its next file then loads with no questions.",
    )
    profile = forms.CharField(
        required=False, max_length=60, widget=forms.HiddenInput, help_text="The name of a saved profile to use."
    )


def initial_from(options: Options) -> dict[str, Any]:
    lines = {
        "where": options.where_lines,
        "translations": options.translation_lines,
        "scales": [f"{name}={factor}" for name, factor in options.scales.items()],
        "header": [joined(options.header)],
    }
    return asdict(options) | {name: "\n".join(each) for name, each in lines.items()}


def with_answers(data: QueryDict) -> QueryDict:
    """The posted form, with the answers to the page's questions written into the fields that they stand for."""
    kept = [ANY_VALUE] if data.get("contracts") == "" else data.getlist("kept")
    answers = {
        "where": [f"{data.get('kept_column', '')}={joined(kept)}"] if kept else [],
        "translations": data.getlist("meant"),
    }
    data = data.copy()
    if parts := data.get("contracts"):
        data["map-instrument"], data["set-instrument"] = str(parts), ""
    for name, lines in answers.items():
        data[name] = "\n".join(filter(None, [str(data.get(name, "")).strip(), *lines]))
    return data


def options_from(values: dict[str, Any]) -> Options:
    return Options(**{field.name: values[field.name] for field in fields(Options) if values.get(field.name)})


def _columns(kind: Kind) -> list[Column]:
    """Those that a sender can name: a time can have its date in a column before it."""
    columns = list(kind.columns)
    if takes_a_date(columns):
        columns.insert([column.name for column in columns].index("time"), Day("date"))
    return columns


class MappingForm(Form):
    """For each of the kind's columns: the file's column, or a value for every row."""

    def __init__(self, *args: Any, seen: Preview, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.columns = _columns(seen.kind) if seen.kind else []
        # The mapping has the columns that are joined.
        names = dict.fromkeys([*seen.header, *seen.mapping().values()])
        theirs = [("", "Not in the file"), *((name, name) for name in names if name)]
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
    names = [column.name for column in _columns(kinds.KINDS[kind])] if kind and data.get("mapped_kind") == kind else []
    return {
        "mapping": {name: data[f"map-{name}"] for name in names if f"map-{name}" in data},
        "constants": {name: data[f"set-{name}"].strip() for name in names if data.get(f"set-{name}", "").strip()},
    }
