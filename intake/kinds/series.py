"""Quotes, supplied references and volatilities: values of an instrument over time."""

from collections.abc import Sequence

from django.db.models import Model

from common.bulk.workspace import PRICE
from intake.batch import Batch
from intake.checking.columns import INSTRUMENT, OWNING_PRODUCT, TIME, Number, fraction
from intake.kinds.base import Kind
from intake.storing import repeats, shared_rows
from market.models import Instrument, Quote, SuppliedReference, Volatility
from rulebook.terms import InstrumentKind


class Series(Kind):
    screens = True
    in_pieces = True

    def __init__(self, name: str, model: type[Model], values: Sequence[Number]) -> None:
        self.name, self.models = name, [model]
        self.columns = (TIME, INSTRUMENT, *values, OWNING_PRODUCT)
        self.values = [column.name for column in values]

    def store(self, batch: Batch) -> int:
        table = self.models[0]._meta.db_table
        identity = {"instrument_id": "BIGINT", "time": "TIMESTAMP", **dict.fromkeys(self.values, PRICE)}
        repeats.pull_earlier(batch, "rows", table, identity)
        batch.space.view("fresh", f"FROM {repeats.settle(batch, 'rows', list(identity))}")
        shared_rows.note_in_bulk(batch, self.models[0], "repeated")
        batch.space.push(
            table,
            f"SELECT {', '.join(identity)}, sequence, {batch.load.pk} AS load_id FROM fresh ORDER BY instrument_id, "
            f"time",
        )
        batch.footprint.instruments = batch.record_arrival("fresh")
        if repeats.remove_superseded(batch, table):
            batch.footprint.instruments = batch.record_periods("rows")
        return batch.space.size("fresh")


class Quotes(Series):
    def store(self, batch: Batch) -> int:
        # Feeds write zero for a missing side. Only a strategy can really be quoted at zero.
        strategies = Instrument.objects.exclude(kind=InstrumentKind.OUTRIGHT).values_list("pk")
        batch.space.put("strategies", {"id": "BIGINT"}, strategies)
        sides = (
            f"CASE WHEN {side} <> 0 OR instrument_id IN (FROM strategies) THEN {side} END AS {side}"
            for side in self.values
        )
        batch.space.run("ALTER VIEW rows RENAME TO as_given")
        batch.space.view("rows", f"SELECT * REPLACE ({', '.join(sides)}) FROM as_given")
        batch.note_where("bid IS NULL OR ask IS NULL", "Quotes that lack a side, and so give no midpoint", rows="rows")
        return super().store(batch)


QUOTES = Quotes(
    "quotes", Quote, [Number("bid", required=True, may_be_empty=True), Number("ask", required=True, may_be_empty=True)]
)
REFERENCES = Series(
    "references",
    SuppliedReference,
    [Number("price", required=True, also=("reference", "referenceprice", "referenzpreis"))],
)
VOLATILITIES = Series(
    "volatilities",
    Volatility,
    [fraction("volatility", required=True, minimum=0, maximum=5), fraction("rate", default=0, minimum=-1, maximum=1)],
)
