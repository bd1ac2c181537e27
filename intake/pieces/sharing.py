"""Handing a file's pieces out, gathering their rows, and clearing them away.

The load's own process works on the pieces too, so it needs no worker, and finishes what a killed one left.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from django.core.files.storage import default_storage
from django.db import connection

from common.bulk import storage
from common.bulk.cores import helped
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from common.locks import Lock, held_across_transactions, if_free, share_out
from common.spelling import DecimalMark
from intake.batch import Batch
from intake.checking import clocks, skipping
from intake.kinds.base import Kind
from intake.models import Piece, PieceQuerySet
from intake.pieces import cutting, work
from intake.reading.table import Table
from market.models import Load, OrderFile


class NeedsWholeFile(Exception):
    """The pieces may not read as the whole file would. The message says why."""


@contextmanager
def read_in_pieces(space: Workspace, load: Load, path: Path, start: Table, now: datetime) -> Iterator[list[Piece]]:
    """The pieces, all read. Their files last until the block ends, but for those that it puts in the order log."""
    load.pk = load.pk or _next_load_id()
    own = Piece.objects.filter(load_id=load.pk)
    with held_across_transactions(Lock.LOAD_IN_PIECES, load.pk):
        _clear_abandoned(but=load.pk)
        # Those of an earlier attempt at the same upload.
        _clear(load.pk)
        try:
            with helped(lambda: _read_waiting(own, now, wait=False, most=1)):
                for cut in cutting.cut(space, path, start.lines_above_rows or 0):
                    own.create(
                        load_id=load.pk,
                        kind=load.kind,
                        options=load.options,
                        file=storage.keep(cut.path, f"{Piece.FOLDER}/load-{load.pk}-line-{cut.first_line}"),
                        first_line=cut.first_line,
                        lines=cut.lines,
                    )
                _read_waiting(own, now, wait=True)
            pieces = list(own)
            _check_that_they_agree(pieces, start)
            yield pieces
        finally:
            _clear(load.pk)


def help_out(now: datetime) -> None:
    """What an idle worker does."""
    _clear_abandoned()
    _read_waiting(Piece.objects.all(), now, wait=False)


def gather(batch: Batch, kind: Kind, pieces: Sequence[Piece]) -> None:
    """Gives the batch its `staged` rows, as `staging` does for a whole file."""
    batch.count = sum(piece.findings["rows"] for piece in pieces)
    skipping.gather(batch, [piece.findings["passed_over"] for piece in pieces])
    batch.parts = [part for piece in pieces for part in piece.parts]
    batch.table.notes = pieces[0].findings["notes"]
    if batch.count:
        gathered = Relation(kind.taken_back(batch)).select("*, sequence AS row_number")
        batch.take(gathered.select(f"* REPLACE ({clocks.sequence(batch.space, gathered, 'time')} AS sequence)"))


def _read_waiting(pieces: PieceQuerySet, now: datetime, *, wait: bool, most: int | None = None) -> None:
    """With `most`, it returns after so many, so that its caller can be stopped."""
    done: list[int] = []

    def read(pk: int) -> None:
        if len(done) != most and (piece := pieces.waiting().filter(pk=pk).first()):
            work.read(piece, now)
            done.append(pk)

    share_out(Lock.PIECE, pieces.waiting().values_list("pk", flat=True), read, wait=wait)


def _check_that_they_agree(pieces: Sequence[Piece], start: Table) -> None:
    """One part of a file can settle how another is read."""
    if refused := next((piece for piece in pieces if piece.status == Piece.Status.REFUSED), None):
        raise NeedsWholeFile(f"in the piece from line {refused.first_line:,}, {refused.findings['cause']}")
    found = [piece.findings for piece in pieces if piece.findings["rows"]]
    if any(each["header"] != sorted(start.header) or each["notes"] != found[0]["notes"] for each in found):
        raise NeedsWholeFile("its columns or its encoding change on the way")
    marks = {tuple(each["decimal_marks"]) for each in found}
    orders = {order for each in found for order in each["date_orders"]}
    # A piece that proves no mark reads a point, or refuses.
    if len(orders) > 1 or not (marks <= {(), (DecimalMark.POINT,)} or marks == {(DecimalMark.COMMA,)}):
        raise NeedsWholeFile("its numbers or dates are written in more than one way")


def _clear_abandoned(but: int | None = None) -> None:
    for load_id in set(Piece.objects.values_list("load_id", flat=True)) - {but}:
        with if_free(Lock.LOAD_IN_PIECES, load_id) as is_abandoned:
            if is_abandoned:
                _clear(load_id)


def _clear(load_id: int) -> None:
    own = Piece.objects.filter(load_id=load_id)
    in_order_log = set(OrderFile.objects.filter(load=load_id).values_list("file", flat=True))

    def remove(pk: int) -> None:
        piece = own.get(pk=pk)
        for name in {piece.file, *(part["file"] for part in piece.parts)} - in_order_log:
            default_storage.delete(name)
        piece.delete()

    share_out(Lock.PIECE, own.values_list("pk", flat=True), remove, wait=True)


def _next_load_id() -> int:
    """A load's record is only written with its rows, but its files are named after it."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT nextval('market_load_id_seq')")
        return int(cursor.fetchone()[0])
