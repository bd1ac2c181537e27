"""Quotes, supplied references and volatilities: values of an instrument over time."""

from collections.abc import Sequence

from django.db.models import Model

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE
from intake.batch import Batch
from intake.checking.columns import INSTRUMENT, OWNING_PRODUCT, TIME, Number, fraction
from intake.kinds.base import Kind
from intake.storing import repeats, shared_rows
from market import series, spans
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
        earlier = repeats.stored_beside(batch, batch.staged, table, identity)
        found = repeats.compare(batch, batch.staged, earlier, list(identity))
        if found.repeated:
            shared_rows.note_in_bulk(batch, self.models[0], found.repeated)
        series.add(batch.space, table, found.fresh, self.values, batch.load)
        added = batch.record_days(found.fresh).total()
        if found.superseded:
            series.remove(batch.space, table, found.superseded)
            batch.footprint.instruments = batch.record_periods(Relation.union(batch.staged, found.superseded))
        else:
            batch.footprint.instruments = spans.by_instrument(batch.space, found.fresh)
        return added


class Quotes(Series):
    def store(self, batch: Batch) -> int:
        # Feeds write zero for a missing side. Only a strategy can really be quoted at zero.
        strategies = Instrument.objects.exclude(kind=InstrumentKind.OUTRIGHT).values_list("pk")
        may_be_zero = batch.space.from_rows({"id": "BIGINT"}, strategies)
        sides = (
            f"CASE WHEN {side} <> 0 OR instrument_id IN (FROM {may_be_zero}) THEN {side} END AS {side}"
            for side in self.values
        )
        batch.staged = batch.staged.select(f"* REPLACE ({', '.join(sides)})")
        lacking = "Quotes that lack a side, and so give no midpoint"
        batch.note_where("bid IS NULL OR ask IS NULL", lacking, rows=batch.staged)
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
