"""What a load's file holds: its table, its kind, and which of its columns is which."""

from functools import partial
from pathlib import Path

from common.bulk.workspace import Workspace
from common.errors import Refusal
from common.spelling import key
from intake import kinds, reading
from intake.kinds.base import Kind
from intake.options import Options
from intake.reading.json_lines import Records
from intake.reading.matching import Matching, match
from intake.reading.native import NativeTable
from intake.reading.table import Table
from intake.storing import native
from market.models import Load


def read(space: Workspace, load: Load, path: Path, records: Records = ()) -> Table:
    options = Options(**load.options)
    known_headers = {*kinds.KNOWN_HEADERS, *map(key, options.mapping.values())}
    table = reading.read(space, path, load.kind, options, known_headers, records)
    if isinstance(table, NativeTable):
        table.store = partial(native.store, table)
    return table


def kind_of(load: Load, table: Table) -> Kind | None:
    if stated := load.kind or table.kind:
        return kinds.KINDS[stated]
    fitting = kinds.fitting(table.header, Options(**load.options))
    return kinds.by_file_name(load.name) or (fitting[0] if len(fitting) == 1 else None)


def understand(load: Load, table: Table) -> tuple[Kind, Matching]:
    """Gives the load its kind. Refuses a file that cannot be loaded as one."""
    kind = kind_of(load, table)
    if kind is None:
        raise Refusal(
            f"Its kind cannot be told from its name or columns. Name one of: {', '.join(kinds.KINDS)}.", "kind"
        )
    load.kind = kind.name
    if load.is_live and kind.name not in kinds.FEED_KINDS:
        raise Refusal(f"A feed sends market data, not {kind.name}. Upload it on the Data page.", "kind")
    matching = match(kind.columns, table.header, Options(**load.options), is_native=bool(table.kind))
    if matching.problems:
        raise Refusal(f"line {table.header_line}: {' '.join(matching.problems)}")
    return kind, matching
