"""Trades, and a feed's word that one was cancelled."""

from collections.abc import Collection
from dataclasses import astuple
from datetime import datetime
from enum import StrEnum
from functools import reduce
from operator import attrgetter

from django.db.models import Exists, Max, Min, OuterRef, QuerySet

from common.bulk.workspace import PRICE, Workspace, literal, workspace
from intake.batch import Batch, Footprint
from intake.checking import row_order, spreads
from intake.checking.columns import INSTRUMENT, OWNING_PRODUCT, TIME, Choice, Id, Number, Whole, participant
from intake.kinds.base import Kind
from intake.storing import repeats, resting_cases, shared_rows, trade_ids
from market import cancellations, trade_numbers
from market.models import Disposition, Load, Product, ReportedCancellation, Trade
from mistrades.services import feed
from otr import months
from rulebook.periods import Period
from rulebook.terms import Account, Effect, Origin, Phase, Side
from surveillance import screening


class Record(StrEnum):
    TRADE = "trade"
    CANCELLATION = "cancellation"


_TEXTS = [
    *("trade_id", "buy_order", "sell_order", "match_id", "phase", "origin", "strategy_side"),
    *("buy_account", "sell_account", "buy_effect", "sell_effect", "aggressor", "buy_client", "sell_client"),
]
# All that makes a trade the trade it is.
_TERMS = {
    "instrument_id": "BIGINT",
    "time": "TIMESTAMP",
    "price": PRICE,
    "quantity": "INTEGER",
    "buyer_id": "BIGINT",
    "seller_id": "BIGINT",
    **dict.fromkeys(_TEXTS, "VARCHAR"),
}
# What the database takes for a column that is left out.
_USUAL = dict.fromkeys(_TEXTS, "") | {"phase": Phase.CONTINUOUS.value, "origin": Origin.BOOK.value}
_ALWAYS_READ = ("trade_id", "match_id", "phase", "origin")
_REPORT_KEY = attrgetter("product_id", "instrument_id", "trade_id", "time")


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
        space = batch.space
        self._check(batch)
        terms = ", ".join(f"coalesce({name}, '') AS {name}" if name in _TEXTS else name for name in _TERMS)
        place = f"row_number, {row_order.sequence_in_time(space, 'rows')} AS sequence"
        space.view("trades", f"SELECT {place}, trading_date, product_id, {terms} FROM rows WHERE record = 'trade'")
        with_ids = trade_ids.new_among(batch, "(FROM trades WHERE trade_id <> '')", _TERMS)
        space.view("fresh", f"FROM {with_ids} UNION ALL BY NAME FROM {self._new_without_ids(batch)}")
        batch.stop_if_refused()
        _put_in_time_order(space, "fresh", "in_time_order")
        self._warn(batch)

        added = space.size("in_time_order")
        ids = f"{trade_numbers.reserve(added)} + place AS id, {batch.load.pk} AS load_id"
        space.view("new_trades", f"SELECT {ids}, * EXCLUDE (row_number, place) FROM in_time_order")
        changed = batch.record_arrival("new_trades")
        superseded = space.column("SELECT id FROM superseded")
        if superseded:
            _delete(Trade.objects.filter(pk__any=superseded))
            changed = batch.record_periods("trades")
        added += self._record_cancellations(batch)
        space.drop("typed")
        screening.screen(space, changed, batch.now, new_trades="new_trades", whole_days=bool(superseded))
        batch.footprint.instruments = {}
        return added

    def follow_up(self, footprint: Footprint) -> None:
        super().follow_up(footprint)
        months.mark_due(footprint.products, self.name)

    def conclude(self, load: Load, footprint: Footprint, now: datetime) -> list[str]:
        reported = ReportedCancellation.objects.filter(load=load).count()
        if load.withdrawn_at or Load.objects.filter(replaced_by=load).exists():
            resting_cases.require_none_orphaned()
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
            _delete(Trade.objects.filter(load=load, time__gte=period.starts_at, time__lt=period.ends_at))
        for model in (Disposition, ReportedCancellation):
            model.objects.filter(load=load).delete()
        # These days may now have no data by which `follow_up` would find them.
        months.JOB.mark(footprint.feed_days)

    def _check(self, batch: Batch) -> None:
        for name in ("price", "quantity"):
            batch.refuse_where(f"record = 'trade' AND {name} IS NULL", name, "is empty")
        batch.refuse_where("record = 'cancellation' AND trade_id IS NULL", "trade_id", "is empty in a cancellation")
        batch.refuse_where(
            "strategy_side = 'buy' AND (buyer IS NULL OR buy_order IS NULL) "
            "OR strategy_side = 'sell' AND (seller IS NULL OR sell_order IS NULL)",
            "strategy_side",
            "needs that side's participant and order id, which link the strategy's legs",
        )
        batch.stop_if_refused()

    def _new_without_ids(self, batch: Batch) -> str:
        rows = "(FROM trades WHERE trade_id = '')"
        identity = {name: kind for name, kind in _TERMS.items() if name not in trade_ids.LATER_TERMS}
        repeats.pull_earlier(batch, rows, "market_trade", identity, "trade_id = ''")
        fresh = repeats.settle(batch, rows, list(identity))
        shared_rows.note_in_bulk(batch, Trade, "repeated")
        return fresh

    def _warn(self, batch: Batch) -> None:
        """A trade happened even if it is off the tick or outside the hours."""
        days = batch.space.tuples("SELECT DISTINCT product_id, trading_date FROM in_time_order")
        products = Product.objects.prefetch_related("terms").in_bulk({product_id for product_id, _ in days})
        sessions = []
        for product_id, day in days:
            product = products[product_id]
            at = product.day_period(day).starts_at
            # An overnight market's day can begin with the session of a holiday.
            first, last = product.schedule.session_of(at), product.schedule.session_on(day)
            sessions.append((product_id, day, product.terms_at(at).tick, *astuple(first), *astuple(last)))
        batch.space.put(
            "sessions",
            {"product_id": "BIGINT", "trading_date": "DATE", "tick": PRICE}
            | dict.fromkeys(["first_opens_at", "first_closes_at", "opens_at", "closes_at"], "TIMESTAMP"),
            sessions,
        )
        rows = "in_time_order JOIN sessions USING (product_id, trading_date)"
        outside = (
            "phase = 'continuous' AND time NOT BETWEEN opens_at AND closes_at "
            "AND time NOT BETWEEN first_opens_at AND first_closes_at"
        )
        batch.note_where("origin <> 'off_book' AND price % tick <> 0", "Warning: trades off the tick", rows=rows)
        batch.note_where(f"origin <> 'off_book' AND {outside}", "Warning: trades outside trading hours", rows=rows)
        spreads.warn(batch, "in_time_order")

    def _record_cancellations(self, batch: Batch) -> int:
        rows = "(FROM rows WHERE record = 'cancellation')"
        columns = f"product_id, nullif({trade_ids.id_instrument()}, 0) AS instrument_id, trade_id, time"
        reports = {_REPORT_KEY(row): row for row in batch.space.rows(f"SELECT DISTINCT {columns} FROM {rows}")}
        if not reports:
            return 0
        near = ReportedCancellation.objects.filter(time__any={row.time for row in reports.values()})
        known = {key: each for each in near if (key := _REPORT_KEY(each)) in reports}
        shared_rows.note(batch, known.values())
        new = [ReportedCancellation(**vars(row), load=batch.load) for key, row in reports.items() if key not in known]
        batch.record_periods(rows)
        return len(ReportedCancellation.objects.bulk_create(new, batch_size=5000))


def _put_in_time_order(space: Workspace, rows: str, view: str) -> None:
    """With each row's `place`. A column in which no row says anything takes no room, and is left out if it can be."""
    tests = ", ".join(f"bool_or({name} <> {literal(usual)}) AS {name}" for name, usual in _USUAL.items())
    [in_use] = space.rows(f"SELECT {tests} FROM {rows}")
    unused = [name for name in _USUAL if not getattr(in_use, name)]
    kept = f"{view}_kept"
    columns = f"* EXCLUDE ({', '.join(unused)})" if unused else "*"
    space.make(kept, f"SELECT {columns} FROM {rows} ORDER BY time, sequence")
    constants = [f"{literal(_USUAL[name])} AS {name}" for name in unused if name in _ALWAYS_READ]
    space.view(view, f"SELECT {', '.join(['rowid AS place', '*', *constants])} FROM {kept}")


def remove(trade_pks: Collection[int], by: Load, now: datetime) -> None:
    """Take out stored trades whose place a load takes, and screen their days again. Refuses if a case names one."""
    trades = Trade.objects.filter(pk__any=trade_pks).order_by()
    spans = trades.values_list("instrument").annotate(Min("time"), Max("time"))
    periods = {pk: Period.through(first_at, last_at) for pk, first_at, last_at in spans}
    if not periods:
        return
    Load.objects.filter(pk__in=set(trades.values_list("load", flat=True))).update(replaced_by=by)
    _delete(trades)
    with workspace() as space:
        screening.screen(space, periods, now, whole_days=True)


def _delete(trades: QuerySet[Trade]) -> None:
    """With what a feed said of them. Not through Django, which would fetch every one."""
    resting_cases.require_unnamed(trades)
    Disposition.objects.filter(Exists(trades.filter(pk=OuterRef("pk")))).delete()
    trades._raw_delete(trades.db)
