"""From a file of any supported form to a table of text."""

import re
from collections.abc import Collection
from pathlib import Path

from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.options import Format, Options
from intake.reading import databento, delimited, deutsche_boerse, fix, json_lines, structured, unpack, wide_rates
from intake.reading.table import Table
from intake.reading.text import Text


def read(
    space: Workspace,
    path: Path,
    kind: str,
    options: Options,
    known_headers: Collection[str],
    records: json_lines.Records = (),
) -> Table:
    """`kind` may be empty. `known_headers` are the keys by which the header is told from a title."""
    path = unpack.unpack(space, path)
    start = unpack.first_bytes(path)
    if databento.is_binary(start):
        return databento.convert(space, databento.decoded(space, path), kind, options)
    if start.startswith(b"PAR1"):
        table = structured.parquet(space, path)
    elif start.startswith(b"PK\x03\x04"):
        table = structured.excel(space, path, options.sheet, known_headers, options)
    else:
        text = Text.of(path, options.encoding)
        if options.format == Format.FIX or fix.recognises(text):
            return fix.convert(space, text, kind, options)
        is_json = re.match(r"\s*(\{|\[\s*[{\]])", text.head)
        if is_json:
            table = json_lines.as_table(space, records) or structured.json_records(space, text, options)
        else:
            table = delimited.read(space, text, known_headers, options)

    # A sender who maps columns wants them read as they stand.
    native = options.format or ("" if options.mapping else _recognised(table))
    if native == Format.DATABENTO:
        return databento.convert(space, table, kind, options)
    if native == Format.DEUTSCHE_BOERSE:
        return deutsche_boerse.convert(space, table, kind, options)
    if native:
        raise Refusal("This is not a FIX log. Leave out --format.", "format")
    return wide_rates.lengthened(table, space, kind, options)


def _recognised(table: Table) -> str:
    if databento.recognises(table):
        return Format.DATABENTO
    return Format.DEUTSCHE_BOERSE if deutsche_boerse.recognises(table) else ""
