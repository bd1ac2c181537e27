"""Exchange rates as the ECB publishes them: a row for each day, and a column for each currency."""

import re
from dataclasses import replace

from common.bulk.workspace import Workspace
from common.spelling import key
from intake.options import Options
from intake.reading.synonyms import HEADERS
from intake.reading.table import Table, from_rows

KIND = "fx-rates"
_NO_RATE = {"", "n/a", "na", "nan", "-"}
_OUR_NAMES = {"bid", "ask", *(name for names in HEADERS.values() for name in names)}
_OF_A_LONG_TABLE = {"currency", "pereur", *HEADERS["currency"], *HEADERS["per_eur"]}


def lengthened(table: Table, space: Workspace, kind: str, options: Options | None = None) -> Table:
    """A row for each rate, if the table has this layout. Any other is returned as it is."""
    keys = [key(name) for name in table.header]
    days = [at for at, name in enumerate(keys) if name in {"date", *HEADERS["date"]}]
    currencies = [at for at, name in enumerate(keys) if re.fullmatch("[a-z]{3}", name) and name not in _OUR_NAMES]
    named = [*keys, *map(key, [*options.mapping, *options.constants] if options else ())]
    is_plain = "usd" in keys and len(days) + len(currencies) == len(list(filter(None, keys)))
    if (
        not (kind == KIND or (not kind and is_plain))
        or len(days) != 1
        or not currencies
        or _OF_A_LONG_TABLE & set(named)
    ):
        return table
    wide = table.fallback() if table.fallback else table
    rates = (
        (line, [cells[days[0]], wide.header[at], cells[at]])
        for line, cells in zip(wide.lines(), space.tuples(f"FROM {wide.relation}"), strict=False)
        for at in currencies
        if (cells[at] or "").strip().lower() not in _NO_RATE
    )
    long = from_rows(space, [wide.header[days[0]], "currency", "per_eur"], rates)
    others = [name for at, name in enumerate(wide.header) if name and at not in (*days, *currencies)]
    notes = [*wide.notes, *([f"Columns ignored: {', '.join(others)}."] if others else [])]
    return replace(
        wide,
        header=long.header,
        relation=long.relation,
        lines=long.lines,
        notes=notes,
        fallback=None,
        lines_above_rows=None,
    )
