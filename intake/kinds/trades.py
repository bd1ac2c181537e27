"""Trades, and a feed's word that one was cancelled."""

from datetime import datetime
from enum import StrEnum
from functools import reduce

from common.bulk.relation import Relation
from intake.batch import Batch, Footprint
from intake.checking import row_order, trade_warnings
from intake.checking.columns import INSTRUMENT, OWNING_PRODUCT, TIME, Choice, Id, Number, Whole, participant
from intake.kinds.base import Kind
from intake.storing import repeats, shared_rows, trade_ids
from market import cancellations, tape
from market.models import Load, ReportedCancellation, Trade
from mistrades import removal, resting
from mistrades.services import feed
from otr import months
from rulebook.periods import Period
from rulebook.terms import Account, Effect, Origin, Phase, Side
from surveillance import screening


class Record(StrEnum):
    TRADE = "trade"
    CANCELLATION = "cancellation"


_FAULTS = [
    ("record = 'trade' AND price IS NULL", "price", "is empty"),
    ("record = 'trade' AND quantity IS NULL", "quantity", "is empty"),
    ("record = 'cancellation' AND trade_id IS NULL", "trade_id", "is empty in a cancellation"),
    (
        "strategy_side = 'buy' AND (buyer IS NULL OR buy_order IS NULL) "
        "OR strategy_side = 'sell' AND (seller IS NULL OR sell_order IS NULL)",
        "strategy_side",
        "needs that side's participant and order id, which link the strategy's legs",
    ),
]
# Yields whether any row has a fault, and whether there are rows of each of the three sorts.
_SURVEY = f"""
    SELECT bool_or({" OR ".join(condition for condition, *_ in _FAULTS)}) AS has_faults,
           bool_or(record = 'trade' AND trade_id <> '') AS has_ids,
           bool_or(record = 'trade' AND coalesce(trade_id, '') = '') AS lacks_ids,
           bool_or(record = 'cancellation') AS has_cancellations
    FROM {{rows}}
"""


class Trades(Kind):
    name = "trades"
    columns = (
        Id("trade_id"),
        TIME,
        INSTRUMENT,
        Number("price", required=True, may_be_empty=True),
        Whole("quantity", positive=True, required=True, may_be_empty=True),
        participant("buyer"),
        participant("seller"),
        Id("buy_order"),
        Id("sell_order"),
        Id("match_id"),
        Choice("phase", of=Phase, default=Phase.CONTINUOUS),
        Choice("origin", of=Origin, default=Origin.BOOK),
        Choice("strategy_side", of=Side),
        Choice("buy_account", of=Account),
        Choice("sell_account", of=Account),
        Choice("buy_effect", of=Effect),
        Choice("sell_effect", of=Effect),
        Choice("aggressor", of=Side),
        Id("buy_client"),
        Id("sell_client"),
        Choice("record", of=Record, default=Record.TRADE),
        OWNING_PRODUCT,
    )
    models = (Trade, ReportedCancellation)
    screens = True
    in_pieces = True

    def store(self, batch: Batch) -> int:
        [found] = batch.space.rows(_SURVEY.format(rows=batch.staged))
        for fault in _FAULTS if found.has_faults else ():
            batch.refuse_where(*fault)
        batch.stop_if_refused()

        trades = _as_trades(batch)
        with_ids = trade_ids.new_among(batch, trades.where("trade_id <> ''")) if found.has_ids else None
        without = _compared(batch, trades.where("trade_id = ''")) if found.lacks_ids else None
        batch.stop_if_refused()
        added = _report_cancellations(batch) if found.has_cancellations else 0
        # Screening happens as they are stored, so none is left for afterwards.
        batch.footprint.instruments = {}
        if not (with_ids or without):
            return added

        new, removed = Relation.union(with_ids, without.fresh if without else None), None
        days = batch.record_days(new)
        added += days.total()
        trade_warnings.warn(batch, new, days)
        if without and without.superseded:
            removal.delete(Trade.objects.filter(pk__any=batch.space.column(f"SELECT id FROM {without.superseded}")))
            removed = batch.record_periods(Relation.union(trades, without.superseded))
        screening.take_in(batch.space, new, batch.load, batch.now, removed=removed)
        return added

    def follow_up(self, footprint: Footprint) -> None:
        super().follow_up(footprint)
        months.mark_due(footprint.products, self.name)

    def conclude(self, load: Load, footprint: Footprint, now: datetime) -> list[str]:
        reported = ReportedCancellation.objects.filter(load=load).count()
        if load.withdrawn_at or Load.objects.filter(replaced_by=load).exists():
            resting.require_none_orphaned()
        if applied := cancellations.apply(footprint.products):
            feed.follow_cancellations(now)
        if not (applied or reported):
            return []
        return [
            f"Cancellations reported: {reported:,}. Trades marked as cancelled: {applied:,}. "
            "A cancellation whose trade is not loaded yet waits for it."
        ]

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        if footprint.products:
            # No index knows a trade's load.
            period = reduce(Period.hull, footprint.products.values())
            removal.delete(Trade.objects.filter(load=load, time__gte=period.starts_at, time__lt=period.ends_at))
        cancellations.withdraw(load)
        # These days may now have no data by which `follow_up` would find them.
        months.JOB.mark(footprint.feed_days)


def _as_trades(batch: Batch) -> Relation:
    """The rows that are trades, with `tape.TERMS` and their place in the file."""
    terms = ", ".join(f"coalesce({name}, '') AS {name}" if name in tape.TEXTS else name for name in tape.TERMS)
    place = f"row_number, {row_order.sequence_in_time(batch.space, batch.staged)} AS sequence"
    trades = batch.staged.where("record = 'trade'").select(f"{place}, trading_date, product_id, {terms}")
    return batch.space.for_rereading(trades)


def _compared(batch: Batch, without_ids: Relation) -> repeats.Comparison:
    identity = {name: kind for name, kind in tape.TERMS.items() if name not in trade_ids.LATER_TERMS}
    earlier = repeats.stored_beside(batch, without_ids, Trade._meta.db_table, identity, "trade_id = ''")
    found = repeats.compare(batch, without_ids, earlier, list(identity))
    if found.repeated:
        shared_rows.note_in_bulk(batch, Trade, found.repeated)
    return found


def _report_cancellations(batch: Batch) -> int:
    """Returns how many are new."""
    rows = batch.staged.where("record = 'cancellation'")
    columns = f"product_id, nullif({trade_ids.id_instrument()}, 0) AS instrument_id, trade_id, time"
    distinct = batch.space.rows(f"SELECT DISTINCT {columns} FROM {rows}")
    reports = [ReportedCancellation(**vars(row), load=batch.load) for row in distinct]
    known = cancellations.report(reports)
    shared_rows.note(batch, known)
    batch.record_periods(rows)
    return len(reports) - len(known)
