"""Finding the participants, products and instruments that a file names, in any case, spacing and Unicode form."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from django.db.models import IntegerField, Model, Q, QuerySet, Value
from django.db.models.functions import Upper

from accounts import audit
from accounts.models import Participant
from common.bulk.relation import Relation
from common.spelling import tidy
from intake.batch import Batch
from intake.checking.columns import Code
from intake.checking.problems import ADDED_BY_THE_WHOLE
from intake.checking.values import Reading, Readings
from market.models import Instrument, Product

_MODELS: dict[str, Any] = {"participant": Participant, "product": Product, "instrument": Instrument}
_UNKNOWN = {
    "participant": "is not a known participant; load the participants first, or if they clear for themselves "
    "give --add-participants",
    "product": "is not a known product; load the products first",
    "instrument": "is not a known instrument; load the instruments first, or if all in this file are outrights of one "
    "product give --set product=CODE",
}
_ONE_PRODUCT = "--set product is for a file of one product, so leave it out, or choose that product's rows with --where"

# By `code_key`: the id and, of an instrument, its product's.
_Known = dict[str, tuple[int, int | None]]


class _Pair(NamedTuple):
    instrument: str
    product_id: int
    row_number: int


@lru_cache(2**16)
def code_key(code: str) -> str:
    return tidy(code).upper()


def by_code(model: type[Model], codes: Sequence[str] | set[str]) -> dict[str, Any]:
    """By `code_key`."""
    return {code_key(record.code): record for record in _with_codes(model, codes)}


def identified(batch: Batch, rows: Relation, columns: Sequence[Code], readings: Readings) -> Readings:
    """These columns' readings with their ids, or with the cause if a code is unknown. Creates what may be created."""
    found: Readings = {}
    for column in sorted(columns, key=lambda column: column.of != "product"):
        own = readings[column.name]
        named = {reading.value for reading in own.values()} - {None}
        product = "product_id" if column.of == "instrument" else Value(None, IntegerField())
        # Not as models, since a live batch names thousands.
        stored = _with_codes(_MODELS[column.of], named).values_list("code", "pk", product)
        known: _Known = {code_key(code): (pk, product_id) for code, pk, product_id in stored}
        if column.of == "participant" and batch.options.add_participants and batch.may_add_codes:
            unknown = {code_key(code): code for code in sorted(named) if code_key(code) not in known}
            known |= _add_participants(batch, column.name, unknown)
        if column.name == "instrument" and "product" in found:
            known |= _add_instruments(batch, _pairs(batch, rows, own, found["product"]), known)
        cause = _cause_if_unknown(batch, column)
        found[column.name] = {text: _with_ids(reading, known, cause) for text, reading in own.items()}
    return found


def _with_ids(reading: Reading, known: _Known, cause_if_unknown: str) -> Reading:
    if reading.value is None:
        return reading
    ids = known.get(code_key(reading.value))
    return Reading(reading.value, None, *ids) if ids else Reading(reading.value, cause_if_unknown)


def _cause_if_unknown(batch: Batch, column: Code) -> str:
    is_wanted = batch.options.add_participants and column.of == "participant"
    if column.name == "instrument" and batch.matching.gives("product"):
        return (
            "is not a known instrument, and its row names no known product"
            if batch.may_add_codes
            else ADDED_BY_THE_WHOLE
        )
    return ADDED_BY_THE_WHOLE if is_wanted else _UNKNOWN[column.of]


def _with_codes(model: type[Model], codes: Sequence[str] | set[str]) -> QuerySet[Any]:
    # PostgreSQL and Python can differ on the upper case of a letter, so the exact code is asked for too.
    named = model._default_manager.alias(upper_code=Upper("code")).order_by()
    # Codes are stored with composed accents, but an earlier release kept them as they came.
    accented = (code for code in codes if not code.isascii())
    forms = {*codes, *(unicodedata.normalize(form, code) for code in accented for form in ("NFC", "NFD"))}
    return named.filter(
        Q(upper_code__any={code.upper() for code in forms} | set(map(code_key, codes))) | Q(code__any=forms)
    )


def _add_participants(batch: Batch, column: str, unknown: dict[str, str]) -> _Known:
    added = {key: Participant(code=code) for key, code in unknown.items()}
    if added:
        Participant.objects.bulk_create(added.values())
        audit.record(batch.load.loaded_by, "participants.added", batch.load, batch.now, after=list(unknown.values()))
        batch.notes.append(f"Unknown participants added, as clearing for themselves: {len(added):,}, from {column}.")
    return {key: (each.pk, None) for key, each in added.items()}


def _pairs(
    batch: Batch, rows: Relation, instruments: Mapping[str, Reading], products: Mapping[str, Reading]
) -> Iterable[_Pair]:
    """Each instrument with each known product that a row gives it, and the first such row."""
    firsts = f"""SELECT instrument, product, min(row_number) AS first FROM {rows}
                 WHERE instrument IS NOT NULL AND product IS NOT NULL GROUP BY ALL ORDER BY first"""
    pairs: dict[tuple[str, int], _Pair] = {}
    for instrument, product, row_number in batch.space.tuples(firsts):
        if (code := instruments[instrument].value) and (product_id := products[product].id):
            pairs.setdefault((code, product_id), _Pair(code, product_id, row_number))
    return pairs.values()


def _add_instruments(batch: Batch, pairs: Iterable[_Pair], known: _Known) -> _Known:
    owners = {key: product_id for key, (_, product_id) in known.items()}
    added: dict[str, Instrument] = {}
    for pair in pairs:
        key = code_key(pair.instrument)
        if key not in owners and batch.may_add_codes:
            terms = batch.table.instrument_terms.get(key, {})
            added[key] = Instrument(code=pair.instrument, product_id=pair.product_id, load=batch.load, **terms)
            owners[key] = pair.product_id
        elif (owner := owners.get(key)) and owner != pair.product_id:
            cause = f"belongs to another product, {Product.objects.get(pk=owner)}; {_ONE_PRODUCT}"
            batch.refuse(pair, "instrument", cause)
    if added:
        Instrument.objects.bulk_create(added.values(), batch_size=5000)
        batch.added_instruments = len(added)
        batch.notes.append(f"Instruments added: {len(added):,}.")
    return {key: (each.pk, each.product_id) for key, each in added.items()}
