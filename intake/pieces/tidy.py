"""A quicker way through a tidy piece of an order log, which has no rules of its own.

Apart from times and ids, a million rows hold few distinct texts. A sample with each of them goes through `staging`, and
every other row gets the values that its texts got there. Whatever the sample cannot vouch for sends the whole piece
through `staging`, which also words every problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.db.models.functions import Upper

from common.errors import Refusal
from common.fields import CODE_LENGTH
from intake.batch import Batch
from intake.checking import clocks, codes, raw_rows, staging
from intake.checking.columns import Column, Id, Instant
from intake.pieces import cells
from market import orderlog
from market.flow import tables
from market.flow.tables import Numbers, Table
from market.models import Instrument

# Nothing to trim, no control character, and no plus sign, as Excel's rounded numbers have.
_PLAIN_ID = rf"^[!-*,-~]{{1,{CODE_LENGTH}}}$"
_SOURCES = {"participant_id": "participant", "instrument_id": "instrument", "product_id": "instrument"}
_QUARTER = clocks.QUARTER.seconds * 10**6


class NotTidy(Exception):
    pass


@dataclass(frozen=True)
class _Groups:
    """Rows that must read alike. `members` numbers each row's group, and `witnesses` are rows from every group."""

    members: Numbers
    witnesses: Numbers

    @classmethod
    def by_text(cls, texts: Table) -> "_Groups":
        members = texts.indices.fill_null(len(texts.dictionary)).to_numpy()
        first = np.zeros(members.max() + 1, np.int64)
        first[members] = np.arange(len(members))
        return cls(members, first)

    def spread(self, sample: Numbers, values: Table) -> Table:
        """The sample's values, for all rows."""
        of_group = values.take(np.searchsorted(sample, self.witnesses))
        by_member = np.zeros(self.members.max() + 1, np.int64)
        by_member[self.members[self.witnesses]] = np.arange(len(self.witnesses))
        if not of_group.take(by_member[self.members[sample]]).equals(values):
            raise NotTidy
        return of_group.take(by_member).take(self.members)


def events(batch: Batch, columns: Sequence[Column], path: Path, lines: range) -> Table:
    """The piece's rows as `market.flow.files` stores them, each with its line as `sequence`. Or raises `NotTidy`.

    Either way, the batch has been used for the sample.
    """
    if not _may_be_tidy(batch):
        raise NotTidy
    positions = batch.matching.positions
    given = [column for column in columns if column.name in positions]
    texts = cells.read(batch, path, [positions[each.name] for each in given if isinstance(each, Id | Instant)])
    if texts is None or len(texts) != len(lines):
        raise NotTidy
    own = {name: texts[position].chunk(0) for name, position in positions.items()}
    ids = {column.name: _plain_ids(own[column.name], column) for column in given if isinstance(column, Id)}
    instants = {column.name: _as_written(own[column.name]) for column in given if isinstance(column, Instant)}
    groups = {name: _Groups.by_text(own[name]) for name in own.keys() - ids.keys() - instants.keys()}
    products = _products(own["instrument"], groups["instrument"])
    groups |= {name: _by_clock(own[name], written, products) for name, written in instants.items()}

    sample = np.unique(np.concatenate([each.witnesses for each in groups.values()]))
    typed = _staged(batch, columns, cells.as_texts(texts.take(sample)))
    if not np.array_equal(tables.numbers(typed, "product_id"), products[sample]):
        raise NotTidy
    found = ids | {"sequence": np.arange(lines.start, lines.stop)}
    found["trading_date"] = groups["time"].spread(sample, typed["trading_date"])
    for name, written in instants.items():
        found[name] = pc.add(written, groups[name].spread(sample, pc.subtract(typed[name], written.take(sample))))
    for name in orderlog.COLUMNS.keys() - found.keys():
        if (source := _SOURCES.get(name, name)) in groups:
            found[name] = groups[source].spread(sample, typed[name])
        elif typed[name].null_count < len(typed):
            found[name] = pa.repeat(typed[name][0], len(lines))
    batch.count = batch.rows_read = len(lines)
    return pa.table(found)


def _may_be_tidy(batch: Batch) -> bool:
    """Whether every row counts, and each of our columns follows from one of the file's."""
    matching, options = batch.matching, batch.options
    return (
        {"time", "instrument"} <= matching.positions.keys()
        and len(matching.used) == len(matching.positions) == len(batch.table.header)
        # A product must be held against each instrument, and an id that is translated is not the file's own.
        and not ({"product"} & matching.positions.keys() or {"order_id", "client"} & matching.translations.keys())
        and not (matching.joined or options.where or raw_rows.day_of_row(batch))
    )


def _plain_ids(texts: Table, column: Column) -> Table:
    if (texts.null_count and column.required) or pc.all(pc.match_substring_regex(texts, _PLAIN_ID)).as_py() is False:
        raise NotTidy
    return texts


def _as_written(texts: Table) -> Table:
    """ISO 8601 in microseconds: all with an offset, or all without."""
    for zone in ("UTC", None):
        try:
            texts[:100].cast(pa.timestamp("ns", zone))
            return pc.divide(texts.cast(pa.timestamp("ns", zone)).cast(pa.int64()), 1000)
        except pa.ArrowInvalid:
            continue
    raise NotTidy


def _products(texts: Table, groups: _Groups) -> Numbers:
    names = [codes.code_key(text or "") for text in texts.take(groups.witnesses).to_pylist()]
    known = dict(Instrument.objects.annotate(key=Upper("code")).filter(key__any=names).values_list("key", "product"))
    if not known.keys() >= set(names):
        raise NotTidy
    return np.array([known[name] for name in names])[groups.members]


def _by_clock(texts: Table, written: Table, products: Numbers) -> _Groups:
    """A product's times of one quarter hour and length. The earliest and the latest vouch for those between."""
    at, lengths = written.fill_null(0).to_numpy(), pc.binary_length(texts).fill_null(0)
    members = tables.identities(pa.table([products, at // _QUARTER * 64 + lengths.to_numpy()], ["a", "b"]), "ab")
    witnesses = []
    for extreme in (np.minimum, np.maximum):
        found = np.zeros(members.max() + 1, np.int64)
        found[members] = at
        extreme.at(found, members, at)
        rows = np.flatnonzero(at == found[members])
        witnesses.append(rows[np.unique(members[rows], return_index=True)[1]])
    return _Groups(members, np.concatenate(witnesses))


def _staged(batch: Batch, columns: Sequence[Column], sample: Table) -> Table:
    batch.table = replace(batch.table, relation=batch.space.from_arrow(sample), fallback=None)
    try:
        rows = staging.stage(batch, columns)
    except Refusal as refusal:
        raise NotTidy from refusal
    kept = ", ".join(["trading_date", *orderlog.COLUMNS])
    typed = tables.decoded(batch.space.duck.sql(f"SELECT {kept} FROM {rows} ORDER BY row_number").to_arrow_table())
    if len(typed) != len(sample) or batch.table.broken:
        raise NotTidy
    return typed
