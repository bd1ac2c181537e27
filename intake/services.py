"""The doors through which data comes, and `withdraw` to take a wrong load back."""

import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from django.core.files.uploadedfile import UploadedFile
from django.db import OperationalError, connection
from django.db.models import F

from accounts.models import User
from common.bulk.workspace import scratch_folder
from common.errors import Conflict, Refusal
from common.locks import Lock, if_free
from common.web.access import Can
from intake import kinds, pipeline
from intake.checking.problems import Problem
from intake.options import Options, Repeats
from intake.reading import json_lines, limits
from intake.storing.withdrawal import withdraw as withdraw
from market.models import Load

MOST_ATTEMPTS = 3


def load_file(
    path: Path,
    now: datetime,
    *,
    kind: str = "",
    options: Options | None = None,
    door: str = Load.Door.COMMAND,
    progress: pipeline.Progress = lambda stage: None,
) -> Load:
    load = pipeline.describe(
        path, name=path.name, kind=kind, options=options or Options(), door=door, actor=None, now=now
    )
    return pipeline.run(load, path, now, progress)


def post_batch(
    actor: User, kind: str, rows: Iterable[Mapping[str, Any]], now: datetime, *, batch_id: str = "", **options: Any
) -> Load:
    """A live batch, screened before this returns. Sent again, it adds nothing.

    With a `batch_id`, rows with no id that repeat those of another batch are further rows.
    """
    actor.require(Can.FEED)
    given = Options(repeats=Repeats.APPEND if batch_id else "", **options)
    records = list(rows)
    with _as_file(records) as path:
        load = pipeline.describe(
            path, name=f"batch {batch_id}".strip(), kind=kind, options=given, door=Load.Door.FEED, actor=actor, now=now
        )
        load.batch_id = batch_id
        return pipeline.run(load, path, now, records=records)


def enter_row(actor: User, kind: str, row: Mapping[str, Any], now: datetime, *, options: Options | None = None) -> Load:
    """A form's values, loaded as a file of one row. A refusal names the first column at fault."""
    actor.require(Can.LOAD)
    with _as_file([row]) as path:
        load = pipeline.describe(
            path,
            name=f"{kind} form",
            kind=kind,
            options=options or Options(),
            door=Load.Door.FORM,
            actor=actor,
            now=now,
        )
        try:
            return pipeline.run(load, path, now)
        except Refusal as refusal:
            if not load.problems:
                raise
            problem = Problem(*load.problems[0])
            raise Refusal(f"“{problem.value}” {problem.cause}.", problem.column) from refusal


def receive_upload(actor: User, upload: UploadedFile, now: datetime) -> Load:
    """Keep the file as a draft, whose kind and columns can be looked at before it is loaded."""
    actor.require(Can.LOAD)
    if (upload.size or 0) > limits.UPLOAD_BYTES:
        raise Refusal(f"An upload can be up to {limits.size(limits.UPLOAD_BYTES)}. Use `tapewatch load`.", "file")
    with _local_copy(upload) as path:
        load = pipeline.describe(
            path, name=upload.name or "upload", kind="", options=Options(), door=Load.Door.UPLOAD, actor=actor, now=now
        )
    load.status = Load.Status.DRAFT
    load.file.save(secrets.token_hex(16), upload)
    return load


def enqueue(actor: User, load: Load, *, kind: str, options: Options) -> Load:
    """A worker takes it from here. A refused upload can be tried again with other options."""
    actor.require(Can.LOAD)
    ready = Load.objects.filter(pk=load.pk, status__in=[Load.Status.DRAFT, Load.Status.FAILED]).exclude(file="")
    fresh = {"error": "", "problems": [], "problems_file": "", "attempts": 0, "loaded_by": actor}
    if not ready.update(
        status=Load.Status.QUEUED, kind=kind and kinds.named(kind).name, options=asdict(options), **fresh
    ):
        raise Conflict("This file is being loaded, or has been.")
    load.refresh_from_db()
    return load


def run_queued(now: datetime) -> None:
    """Uploads run one after another, as they came. One whose worker died is taken up again."""
    waiting = Load.objects.filter(status__in=[Load.Status.QUEUED, Load.Status.RUNNING]).order_by("pk")
    if not waiting.exists():
        return
    with if_free(Lock.QUEUED_LOAD) as free:
        while free and (load := waiting.first()):
            _run_upload(load, now)


def _run_upload(load: Load, now: datetime) -> None:
    record = Load.objects.filter(pk=load.pk)
    if load.attempts >= MOST_ATTEMPTS:
        record.update(
            status=Load.Status.FAILED,
            error="Loading broke off three times. Nothing was stored; see the log, and upload it again.",
        )
        return
    record.update(status=Load.Status.RUNNING, attempts=F("attempts") + 1)
    load.refresh_from_db()
    with local_file(load) as path, _reporting_to(load) as progress, suppress(Refusal):
        pipeline.run(load, path, now, progress)
        pipeline.catch_up(now)


@contextmanager
def _reporting_to(load: Load) -> Iterator[pipeline.Progress]:
    """Progress goes by a connection of its own, since nobody can see into the load's transaction."""

    def report(stage: str) -> None:
        with suppress(OperationalError):
            Load.objects.filter(pk=load.pk, status=Load.Status.RUNNING).update(stage=stage)
        connection.close()

    with ThreadPoolExecutor(1) as reporter:
        yield lambda stage: reporter.submit(report, stage).result()


@contextmanager
def local_file(load: Load) -> Iterator[Path]:
    with load.file.open("rb") as stored, _local_copy(stored) as path:
        yield path


@contextmanager
def _as_file(rows: list[Mapping[str, Any]]) -> Iterator[Path]:
    with scratch_folder() as folder:
        path = folder / "rows.jsonl"
        path.write_text(json_lines.written(rows))
        yield path


@contextmanager
def _local_copy(source: IO[bytes]) -> Iterator[Path]:
    with scratch_folder() as folder:
        with (folder / "upload").open("wb") as target:
            shutil.copyfileobj(source, target)
        yield folder / "upload"
