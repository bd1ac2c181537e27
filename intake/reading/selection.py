"""`--where` and `--translate`, as SQL on a table's own cells.

A value is found in any case and spacing. One of a single character keeps its case, since feeds tell `a` from `A`.
"""

import unicodedata
from collections.abc import Mapping, Sequence

from common.bulk.workspace import literal
from common.errors import Refusal
from common.spelling import key
from intake.options import ANY_VALUE, Options
from intake.reading.table import Table


def places(header: Sequence[str], name: str) -> list[int]:
    """The columns that a sender can mean by this name."""
    exact = [at for at, text in enumerate(header) if text == name]
    return exact or [at for at, text in enumerate(header) if key(text) and key(text) == key(name)]


def wanted_values(table: Table, options: Options) -> dict[int, list[str]]:
    """By the column's position, what `--where` asks of it. A native format's reader has seen to that itself."""
    wanted: dict[int, list[str]] = {}
    for name, values in () if table.kind else options.where.items():
        found = places(table.header, name)
        if not found:
            raise Refusal(f"--where {name}: the file has no such column. It has: {', '.join(table.header)}.", "where")
        if len(found) > 1:
            raise Refusal(f"--where {name}: the file has {len(found)} such columns. Rename all but one.", "where")
        wanted.setdefault(found[0], []).extend(values)
    return wanted


def reason_to_pass_over(header: Sequence[str], wanted: Mapping[int, Sequence[str]]) -> str:
    """SQL that is null for a row to keep, and otherwise the `COLUMN=VALUE` that rules it out."""
    cases = [
        f"WHEN NOT ({' OR '.join(_is(f'c{at}', value) for value in values)}) "
        f"THEN concat({literal(header[at])}, '=', trim(c{at}))"
        for at, values in wanted.items()
        if ANY_VALUE not in values
    ]
    return f"CASE {' '.join(cases)} END" if cases else "NULL::VARCHAR"


def translated(cell: str, words: Mapping[str, str]) -> str:
    cases = " ".join(f"WHEN {_is(cell, theirs)} THEN nullif({literal(ours)}, '')" for theirs, ours in words.items())
    return f"CASE {cases} ELSE {cell} END" if words else cell


def _is(cell: str, value: str) -> str:
    text = f"trim(coalesce({cell}, ''))"
    if len(value) <= 1:
        return f"{text} = {literal(value)}"
    if not value.isascii():
        text, value = f"nfc_normalize({text})", unicodedata.normalize("NFC", value)
    return f"lower({text}) = lower({literal(value)})"
