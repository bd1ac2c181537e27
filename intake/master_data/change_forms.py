"""Changing a participant, product or instrument. Terms change from a day on, and earlier trades keep theirs."""

from collections.abc import Sequence
from datetime import date, datetime, time, tzinfo
from typing import Any, ClassVar

from django import forms
from django.utils import timezone

from accounts.models import Clearing
from common.web.forms import DayField
from intake.master_data.forms import InstrumentForm, MasterForm, ParticipantForm, ProductForm
from market import instrument_terms
from rulebook.periods import BEGINNING, day_period


class ChangeForm(MasterForm):
    intro: ClassVar[str]
    # The fields that are terms. The others hold for all time.
    dated: ClassVar[Sequence[str]]
    # The fields that are shown, and cannot be changed.
    fixed: ClassVar[Sequence[str]] = ()

    valid_from = DayField(
        label="New terms apply from",
        required=False,
        help_text="The start of this day. Earlier trades keep their terms. Terms that start on that day are replaced.",
    )
    corrects = forms.BooleanField(label="No start date: the terms now in force were entered wrongly", required=False)

    def __init__(self, *args: Any, record: Any, now: datetime, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.record, self.now = record, now
        code = self.model._meta.model_name
        lasting = _shown(record, [name for name in self.fields if hasattr(record, name)])
        self.initial = {code: record.code} | lasting | _shown(self.terms_at(now), self.dated)
        for name in (code, *self.fixed):
            self.fields[name].disabled, self.fields[name].help_text = True, ""

    @property
    def zone(self) -> tzinfo:
        return timezone.get_default_timezone()

    def versions(self) -> list[Any]:
        """The stored terms, oldest first."""
        raise NotImplementedError

    def terms_at(self, at: datetime) -> Any:
        raise NotImplementedError

    def start_of(self, terms: Any) -> datetime | None:
        """None for terms that reach back for ever."""
        return None if terms.valid_from in (None, BEGINNING) else terms.valid_from

    def history(self) -> list[tuple[datetime | None, list[Any]]]:
        return [(self.start_of(each), list(_shown(each, self.dated).values())) for each in self.versions()]

    def term_labels(self) -> list[str]:
        return [str(self[name].label) for name in self.dated]

    def clean(self) -> None:
        day, corrects = self.cleaned_data.get("valid_from"), self.cleaned_data.get("corrects")
        if day and corrects:
            self.add_error("corrects", "A correction has no start date. Give one or the other.")
        elif not (day or corrects or self.errors) and any(map(self._differs, self.dated)):
            self.add_error("valid_from", "Give the day from which the new terms apply, or mark them as a correction.")

    def rows(self) -> list[dict[str, Any]]:
        """What to load, with --replace."""
        values = {name: value for name, value in self.cleaned_data.items() if name != "corrects"}
        day = values["valid_from"]
        start = day_period(day, self.zone).starts_at if day else self.start_of(self.terms_at(self.now))
        return [values | {"valid_from": start and self.written(start)}]

    def written(self, start: datetime) -> str:
        """As the column `valid_from` takes it."""
        return start.isoformat()

    def _differs(self, name: str) -> bool:
        before, after = self.fields[name].clean(self.initial[name]), self.cleaned_data[name]
        return bool(before.upper() != after.upper() if isinstance(after, str) else before != after)


class ChangeParticipantForm(ChangeForm, ParticipantForm):
    intro = "How it clears changes from a day on. Its name and LEI change everywhere."
    dated = ("role", "clearing_member")

    def versions(self) -> list[Any]:
        return list(self.record.clearing.select_related("clearing_member"))

    def terms_at(self, at: datetime) -> Any:
        return self.record.clearing_at(at)

    def rows(self) -> list[dict[str, Any]]:
        [row] = super().rows()
        # The first terms on record reach back for ever, so those that it has had by default are put there before.
        so_far = {"participant": self.record.code, "role": Clearing().role}
        return [so_far, row] if row["valid_from"] and not self.versions() else [row]


class ChangeProductForm(ChangeForm, ProductForm):
    intro = (
        "Currency, contract value, tick and hours change from a day on. The other fields hold for all its trades, and "
        "its type and time zone cannot change once it has market data."
    )
    dated = ("currency", "contract_value", "tick", "opens", "closes", "post_trading_minutes")

    @property
    def zone(self) -> tzinfo:
        zone: tzinfo = self.record.zone
        return zone

    def versions(self) -> list[Any]:
        return list(self.record.terms.all())

    def terms_at(self, at: datetime) -> Any:
        return self.record.terms_at(at)


class ChangeInstrumentForm(ChangeForm, InstrumentForm):
    intro = (
        "Expiry and strike change from a trading day on. The other fields say which contract it is, so they hold for "
        "all its trades, which are screened again."
    )
    fixed = ("product",)
    dated = instrument_terms.DATED

    @property
    def zone(self) -> tzinfo:
        zone: tzinfo = self.record.product.zone
        return zone

    def versions(self) -> list[Any]:
        return list(self.record.all_terms)

    def terms_at(self, at: datetime) -> Any:
        return self.record.terms_on(self.record.product.trading_date(at))

    def start_of(self, terms: Any) -> datetime | None:
        return None if terms.valid_from == date.min else day_period(terms.valid_from, self.zone).starts_at

    def written(self, start: datetime) -> str:
        return start.astimezone(self.zone).date().isoformat()


def _shown(record: Any, names: Sequence[str]) -> dict[str, Any]:
    """As a form's fields take them: another record by its code, and a time of day without seconds that are zero."""
    shown = {}
    for name in names:
        value = getattr(record, name)
        is_clock = isinstance(value, time)
        shown[name] = value.isoformat().removesuffix(":00") if is_clock else getattr(value, "code", value)
    return shown
