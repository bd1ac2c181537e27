"""Changing an instrument's expiry or strike from a trading day on."""

from datetime import date
from typing import Any

from market.models import Instrument, InstrumentTerms, Load

DATED = ("expiry", "strike")


def starting(instrument: Instrument, day: date, load: Load | None, *, is_new: bool = False) -> InstrumentTerms:
    """The terms that start on the day. If there are none yet, an unsaved copy of those in force then."""
    in_force = instrument.terms_on(day)
    if not instrument.terms_since and not is_new and day > date.min:
        # The first terms on record reach back for ever, so those that it has had so far go there first.
        in_force.save()
    if in_force.pk and in_force.valid_from == day:
        return in_force
    return InstrumentTerms(instrument=instrument, valid_from=day, load=load, **_values(in_force))


def adopt_newest(instrument: Instrument) -> None:
    """Call it once the instrument's terms have changed."""
    newest = instrument.terms.last()
    if newest:
        vars(instrument).update(_values(newest))
    if newest and newest.valid_from == date.min:
        newest.delete()
        newest = None
    instrument.terms_since = newest.valid_from if newest else None
    vars(instrument).pop("all_terms", None)
    instrument.save(update_fields=[*DATED, "terms_since"])


def withdraw(load: Load) -> None:
    amended = list(Instrument.objects.filter(terms__load=load).distinct())
    InstrumentTerms.objects.filter(load=load).delete()
    for instrument in amended:
        adopt_newest(instrument)


def _values(terms: InstrumentTerms) -> dict[str, Any]:
    return {name: getattr(terms, name) for name in DATED}
