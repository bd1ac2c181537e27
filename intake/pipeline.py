"""One load, from its file to everything that follows from it. A file goes in whole or not at all."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from datetime import datetime
from functools import partial
from importlib import import_module
from pathlib import Path

from django.db import connection

from abuse import running as abuse
from accounts import audit
from accounts.models import User
from common.bulk.workspace import Workspace, workspace
from common.errors import Conflict, Overtaken, Refusal
from common.locks import check_keys_now
from compliance import running
from intake import kinds, recognition
from intake.batch import Batch, Footprint
from intake.checking import problem_files, skipping, staging
from intake.checking.problems import BadRows, Problem
from intake.kinds.base import Kind
from intake.models import Piece
from intake.options import Options
from intake.pieces import cutting, sharing
from intake.reading import limits
from intake.reading.json_lines import Records
from intake.reading.table import Table
from intake.reading.unpack import unpack
from intake.storing import locking, room
from market import backlog
from market.models import FeedDay, Load
from otr import months
from otr import services as otr
from surveillance import book_changes, screening

STAGES = ("Reading", "Checking", "Storing and screening", "Working out ratios and checks")
SMALL_BYTES = 2**22
_LARGE_BYTES = 2**25

Progress = Callable[[str], None]

_ADD_TO_FEED_DAYS = """
    INSERT INTO market_feedday AS d (product_id, trading_date, rows, last_at, kind, live)
    SELECT *, %s, %s FROM unnest(%s::bigint[], %s::date[], %s::bigint[], %s::timestamptz[])
    ON CONFLICT (trading_date, product_id, kind) DO UPDATE
    SET rows = d.rows + excluded.rows, last_at = greatest(d.last_at, excluded.last_at), live = d.live OR excluded.live
"""


def describe(
    path: Path, *, name: str, kind: str, options: Options, door: str, actor: User | None, now: datetime
) -> Load:
    """The record of a load, not saved yet."""
    if path.stat().st_size > limits.FILE_BYTES:
        raise Refusal(f"{name}: a file can be up to {limits.size(limits.FILE_BYTES)}. Split it.")
    return Load(
        kind=kind and kinds.named(kind).name,
        name=name.encode(errors="replace").decode(),
        door=door,
        status=Load.Status.RUNNING,
        checksum=_checksum(path),
        options=asdict(options),
        loaded_by=actor,
        created_at=now,
    )


def run(
    load: Load, path: Path, now: datetime, progress: Progress = lambda stage: None, *, records: Records = ()
) -> Load:
    """A refusal goes on the load's record, and is raised with the file's name and first problems.

    A live batch raises `Busy` instead of waiting. Ratios and checks are only marked as due: see `catch_up`.
    `records` are those from which the file was written, if it was, and save reading it.
    """
    is_new = load._state.adding

    def attempt() -> None:
        load._state.adding = is_new
        _attempt(load, path, now, progress, records)

    locking.persisting(attempt)
    return load


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        if path.stat().st_size < _LARGE_BYTES:
            return hashlib.file_digest(file, "sha256").hexdigest()
        with ThreadPoolExecutor(1) as other_core:
            digest = other_core.submit(hashlib.file_digest, file, "sha256")
            # A large file will need these, and they take about as long as its checksum.
            for module in ("duckdb", "common.bulk.binary_copy"):
                import_module(module)
            return digest.result().hexdigest()


def _attempt(load: Load, path: Path, now: datetime, progress: Progress, records: Records) -> None:
    with workspace(small=load.is_live and path.stat().st_size < SMALL_BYTES) as space:
        try:
            with room.kept(space, load, path):
                _ingest(space, load, path, now, progress, records)
        except Refusal as refusal:
            load.status, load.added = Load.Status.FAILED, 0
            load.error = (
                problem_files.keep_refusal(space, load, refusal) if isinstance(refusal, BadRows) else str(refusal)
            )
            load.error = load.error.replace("\0", "")
            load.save()
            audit.record(
                load.loaded_by, "load.refused", load, now, after={"sha256": load.checksum, "error": load.error}
            )
            lines = [f"{load.name}: {load.error}", *(f"{load.name}, {Problem(*each)}" for each in load.problems)]
            raise (Refusal if isinstance(refusal, BadRows) else type(refusal))(
                "\n".join(lines), refusal.field
            ) from refusal


def catch_up(now: datetime) -> None:
    """Finish what loads have marked as due, together with any workers that are running."""
    otr.count(now, wait=True)
    backlog.finish([months.JOB, book_changes.JOB, running.JOB, abuse.JOB], now)


def follow_up(space: Workspace, kind: Kind, footprint: Footprint, now: datetime, *, removed: bool = False) -> None:
    screening.screen(space, kind.to_screen(footprint), now, whole_days=removed)
    kind.follow_up(footprint)
    running.mark_arrival(kind.name, footprint.feed_days, {} if removed else footprint.products)
    abuse.mark_arrival(kind.name, footprint.feed_days, footprint.products)


def add_to_feed_days(load: Load, footprint: Footprint, sign: int = 1) -> None:
    if not footprint.feed_days:
        return
    rows = [(*day, sign * size, last_at) for day, (size, last_at) in sorted(footprint.feed_days.items())]
    with connection.cursor() as cursor:
        cursor.execute(_ADD_TO_FEED_DAYS, [load.kind, load.is_live, *map(list, zip(*rows, strict=True))])
    if sign < 0:
        FeedDay.objects.filter(kind=load.kind, product__any=footprint.products, rows__lte=0).delete()


def _ingest(space: Workspace, load: Load, path: Path, now: datetime, progress: Progress, records: Records) -> None:
    progress(STAGES[0])
    catalogue = locking.catalogue_version()
    path, notes = unpack(space, path), []
    start = cutting.table_of_start(space, load, path)
    if start and recognition.understand(load, start)[0].in_pieces:
        progress(STAGES[1])
        try:
            with sharing.read_in_pieces(space, load, path, start, now) as pieces:
                return _store(space, load, start, now, progress, catalogue, pieces=pieces)
        except sharing.NeedsWholeFile as reason:
            notes.append(f"It was read in one process, and not in pieces: {reason}.")
    return _store(space, load, recognition.read(space, load, path, records), now, progress, catalogue, notes=notes)


def _store(
    space: Workspace,
    load: Load,
    table: Table,
    now: datetime,
    progress: Progress,
    catalogue: object,
    *,
    pieces: Sequence[Piece] = (),
    notes: Sequence[str] = (),
) -> None:
    kind, matching = recognition.understand(load, table)
    with locking.turn_of(load):
        same_batch = Load.objects.filter(status=Load.Status.DONE, kind=kind.name, batch_id=load.batch_id)
        if load.batch_id and same_batch.exclude(checksum=load.checksum).exists():
            raise Conflict(f"The batch “{load.batch_id}” was sent before with other rows.", "batch_id")
        if load._state.adding:
            load.save()
        batch = Batch(space, table, matching, Options(**load.options), load, now, notes=[*notes])
        if pieces:
            sharing.gather(batch, kind, pieces)
        else:
            progress(STAGES[1])
            staging.stage(batch, kind.columns)
        load.rows = batch.count
        room.require_for(kind.name, batch.count)
        progress(STAGES[2])
        kind.hold(batch)
        if locking.catalogue_version() != catalogue:
            raise Overtaken
        batch.is_known_file = same_batch.filter(checksum=load.checksum).exists()
        load.added = skipping.store_good_rows(batch, partial(table.store, kind) if table.store else kind.store)
        add_to_feed_days(load, batch.footprint)
        follow_up(space, kind, batch.footprint, now)
        check_keys_now()
        batch.notes += kind.conclude(load, batch.footprint, now)

        ignored = [] if table.kind else matching.ignored(table.header)
        load.notes = [
            *batch.table.notes,
            *batch.notes,
            *([f"Columns ignored: {', '.join(ignored)}."] if ignored else []),
        ]
        load.status, load.stage, load.footprint = Load.Status.DONE, "", batch.footprint.stored()
        load.save()
        facts = {"kind": load.kind, "sha256": load.checksum, "rows": load.rows, "added": load.added, **load.options}
        audit.record(
            load.loaded_by, "load.done", load, now, after={name: value for name, value in facts.items() if value}
        )
