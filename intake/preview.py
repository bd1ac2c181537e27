"""What an uploaded file looks like, before it is loaded, and the mappings that people have saved."""

import hashlib
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from accounts.models import User
from common.access import Can
from common.errors import Refusal
from common.spelling import key
from common.workspace import workspace
from intake import recognition, services
from intake.kinds.base import Kind
from intake.matching import Matching, match
from intake.models import SavedMapping
from intake.options import Options
from intake.problems import BadRows
from market.models import Load

ROWS = 8


@dataclass
class Preview:
    options: Options
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    kind: Kind | None = None
    matching: Matching = field(default_factory=Matching)
    is_native: bool = False
    from_saved_mapping: bool = False
    notes: list[str] = field(default_factory=list)
    error: str = ""

    def mapping(self) -> dict[str, str]:
        return {name: self.header[position] for name, position in self.matching.positions.items()}


def preview(load: Load, kind: str = "", options: Options | None = None) -> Preview:
    """With neither kind nor options, a mapping saved for this header is used."""
    import duckdb

    found = Preview(options or Options(**load.options))
    draft = Load(name=load.name, kind=kind or load.kind, options=asdict(found.options))
    with workspace() as space, services.local_file(load) as path:
        try:
            table = recognition.read(space, draft, path)
            try:
                rows = space.tuples(f"FROM {table.relation} LIMIT {ROWS}")
            except duckdb.Error:
                rows = space.tuples(f"FROM {table.fallback().relation} LIMIT {ROWS}") if table.fallback else []
        except Refusal as refusal:
            found.error = str(next(iter(refusal.problems)) if isinstance(refusal, BadRows) else refusal)
            return found
    found.header, found.notes, found.is_native = table.header, table.notes, bool(table.kind)
    found.rows = [[(cell or "")[:200] for cell in row] for row in rows]
    saved = SavedMapping.objects.filter(header=_digest(table.header)).first()
    if saved and not draft.kind and options is None:
        found.options, found.from_saved_mapping = Options(**saved.options), True
        draft.kind, draft.options = saved.kind, saved.options
    found.kind = recognition.kind_of(draft, table)
    if found.kind:
        found.matching = match(found.kind.columns, table.header, found.options)
    return found


def save_mapping(actor: User, header: list[str], kind: str, options: Options) -> None:
    """Whether to append or replace is asked anew each time."""
    actor.require(Can.LOAD)
    remembered: dict[str, Any] = {"kind": kind, "options": asdict(replace(options, repeats=""))}
    SavedMapping.objects.update_or_create(header=_digest(header), defaults=remembered)


def _digest(header: list[str]) -> str:
    return hashlib.sha256("|".join(map(key, header)).encode()).hexdigest()
