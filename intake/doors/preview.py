"""What an uploaded file looks like before it is loaded, and which profile fits it."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from django.utils import timezone

from accounts.models import User
from common.bulk.workspace import Workspace, workspace
from common.errors import Refusal
from common.web.access import Can
from intake import kinds, recognition, services
from intake.batch import Batch
from intake.checking.problems import BadRows
from intake.doors import profiles, trial
from intake.doors.trial import Trial
from intake.kinds.base import Kind
from intake.models import Profile
from intake.options import Options
from intake.reading import layouts
from intake.reading.matching import JOINED, Matching, match
from intake.reading.table import Table, is_data
from intake.reading.unpack import unpack
from market.models import Load

ROWS = 8
_BYTES_READ = 2**21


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
    # The file's own columns, by which a profile knows it, and the profiles that do.
    columns: list[str] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    trial: Trial = field(default_factory=Trial)

    @property
    def lacks_header(self) -> bool:
        return is_data(self.header) and not self.options.header

    def mapping(self) -> dict[str, str]:
        matching = self.matching
        date = {} if matching.date_position is None else {"date": self.header[matching.date_position]}
        return {
            name: JOINED.join(self.header[at] for at in matching.parts_of(name)) for name in matching.positions
        } | date

    def needed_options(self) -> Options:
        """Without those parts of the mapping that the file's columns say by themselves."""
        if self.kind is None or self.is_native:
            return self.options
        unaided = match(self.kind.columns, self.header, replace(self.options, mapping={}))
        known = replace(self, matching=unaided).mapping()
        mapping = {ours: theirs for ours, theirs in self.options.mapping.items() if known.get(ours, "") != theirs}
        fewer = replace(self.options, mapping=mapping)
        again = replace(match(self.kind.columns, self.header, fewer), left_out=self.matching.left_out)
        return fewer if again == self.matching else self.options


def preview(load: Load, kind: str = "", options: Options | None = None) -> Preview:
    """With neither kind nor options, those of the one profile that fits the file are used."""
    found = Preview(options or Options(**load.options))
    draft = Load(pk=load.pk, name=load.name, kind=kind or load.kind, loaded_by=load.loaded_by)
    with workspace(small=True) as space, services.local_file(load) as path:
        try:
            path = unpack(space, path)
            found.columns = layouts.columns(space, path, kinds.KNOWN_HEADERS)
            found.profiles = profiles.fitting(found.columns, load.name)
            if not draft.kind and options is None and (saved := _saved_for(found)):
                draft.kind, found.options, found.from_saved_mapping = saved.kind, profiles.applied(saved), True
            draft.options = asdict(found.options)
            table = _look_at(space, draft, path, found)
        except Refusal as refusal:
            found.trial = trial.of_refusal(refusal)
            found.error = str(found.trial.problems[0] if found.trial.problems else refusal)
            return found
        found.kind = recognition.kind_of(draft, table)
        if found.lacks_header:
            found.trial.options = ["header"]
        if found.kind:
            draft.kind = found.kind.name
            found.matching = match(found.kind.columns, table.header, found.options, is_native=found.is_native)
            if not found.matching.problems:
                batch = Batch(space, table, found.matching, found.options, draft, timezone.now())
                found.trial = trial.run(batch, found.kind)
    return found


def save_mapping(actor: User, header: list[str], kind: str, options: Options) -> None:
    """A profile with no name, which fills in the next upload with these columns."""
    actor.require(Can.LOAD)
    remembered = {"kind": kind, "options": profiles.lasting(options)}
    Profile.objects.update_or_create(name="", header=profiles.digest(header), defaults=remembered)


def _saved_for(found: Preview) -> Profile | None:
    if found.profiles:
        return found.profiles[0] if len(found.profiles) == 1 else None
    return Profile.objects.filter(name="", header=profiles.digest(found.columns)).first()


def _look_at(space: Workspace, draft: Load, path: Path, found: Preview) -> Table:
    import duckdb

    start = layouts.first_lines(space, path, _BYTES_READ)
    try:
        table = recognition.read(space, draft, start)
    except BadRows:
        if start == path:
            raise
        # It may have been cut within quotes.
        table = recognition.read(space, draft, path)
    try:
        rows = space.tuples(f"FROM {table.relation} LIMIT {ROWS}")
    except duckdb.Error:
        rows = space.tuples(f"FROM {table.fallback().relation} LIMIT {ROWS}") if table.fallback else []
    found.header, found.notes, found.is_native = table.header, table.notes, bool(table.kind)
    found.rows = [[(cell or "")[:200] for cell in row] for row in rows]
    return table
