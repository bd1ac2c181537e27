"""Finding the participants, products and instruments that a file names, in any case, spacing and Unicode form."""

import unicodedata
from collections.abc import Sequence
from typing import Any

from django.db.models import Model, Q, QuerySet
from django.db.models.functions import Upper

from accounts import audit
from accounts.models import Participant
from common.spelling import tidy
from intake.batch import Batch
from intake.checking.columns import Code, Column
from intake.checking.problems import ADDED_BY_THE_WHOLE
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


def code_key(code: str) -> str:
    return tidy(code).upper()


def by_code(model: type[Model], codes: Sequence[str] | set[str]) -> dict[str, Any]:
    """By `code_key`."""
    return {code_key(record.code): record for record in _with_codes(model, codes)}


def resolve(batch: Batch, columns: Sequence[Code]) -> None:
    """Gives each column's lookup table `id`, and `product_id` where it has one. Creates what may be created."""
    space = batch.space
    for column in sorted(columns, key=lambda column: column.of != "product"):
        table = f"{column.name}__texts"
        named = set(space.column(f"SELECT value FROM {table} WHERE value IS NOT NULL"))
        ids = ("pk", "product_id") if column.of == "instrument" else ("pk",)
        # Not as models, since a live batch names thousands.
        stored = _with_codes(_MODELS[column.of], named).values_list("code", *ids, named=True)
        known = {code_key(record.code): record for record in stored}
        if column.of == "participant" and batch.options.add_participants and batch.may_add_codes:
            known |= _add_participants(
                batch, column.name, {code_key(code): code for code in sorted(named) if code_key(code) not in known}
            )
        if column.name == "instrument" and batch.matching.gives("product"):
            known |= _add_instruments(batch, known)
        records = ((code, known.get(code_key(code))) for code in named)
        space.put(
            "found",
            {"value": "VARCHAR", "id": "BIGINT", "product_id": "BIGINT"},
            ((code, record.pk, getattr(record, "product_id", None)) for code, record in records if record),
        )
        space.make(
            table,
            f"""SELECT text, value, id, product_id,
                       coalesce(cause, CASE WHEN value IS NOT NULL AND id IS NULL THEN ? END) AS cause
                FROM {table} LEFT JOIN found USING (value)""",
            _cause_if_unknown(batch, column),
        )


def id_columns(columns: Sequence[Column], given: Sequence[Column]) -> list[str]:
    """Every row gets a `product_id`: its instrument's, else its product's, else none."""
    codes = [column for column in columns if isinstance(column, Code)]
    ids = [
        f"{f'{column.name}__texts.id' if column in given else 'NULL::BIGINT'} AS {column.name}_id"
        for column in codes
        if column.name != "product"
    ]
    sources = {"instrument": "instrument__texts.product_id", "product": "product__texts.id"}
    present = [source for name, source in sources.items() if any(code.name == name and code in given for code in codes)]
    return [*ids, f"coalesce({', '.join([*present, 'NULL::BIGINT'])}) AS product_id"]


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


def _add_participants(batch: Batch, column: str, unknown: dict[str, str]) -> dict[str, Participant]:
    added = {key: Participant(code=code) for key, code in unknown.items()}
    if added:
        Participant.objects.bulk_create(added.values())
        audit.record(batch.load.loaded_by, "participants.added", batch.load, batch.now, after=list(unknown.values()))
        batch.notes.append(f"Unknown participants added, as clearing for themselves: {len(added):,}, from {column}.")
    return added


def _add_instruments(batch: Batch, known: dict[str, Any]) -> dict[str, Instrument]:
    pairs = batch.space.rows(
        """SELECT i.value AS instrument, p.id AS product_id, min(row_number) AS row_number
           FROM numbered_raw JOIN instrument__texts i ON instrument = i.text JOIN product__texts p ON product = p.text
           WHERE i.value IS NOT NULL AND p.id IS NOT NULL GROUP BY ALL ORDER BY row_number"""
    )
    added: dict[str, Instrument] = {}
    for pair in pairs:
        key = code_key(pair.instrument)
        found = known.get(key) or added.get(key)
        if found is None and batch.may_add_codes:
            terms = batch.table.instrument_terms.get(key, {})
            added[key] = Instrument(code=pair.instrument, product_id=pair.product_id, load=batch.load, **terms)
        elif found is not None and found.product_id != pair.product_id:
            batch.refuse(
                pair,
                "instrument",
                f"belongs to another product, {Product.objects.get(pk=found.product_id)}; {_ONE_PRODUCT}",
            )
    if added:
        Instrument.objects.bulk_create(added.values(), batch_size=5000)
        batch.added_instruments = len(added)
        batch.notes.append(f"Instruments added: {len(added):,}.")
    return added
