"""Loading a file of reports, and withdrawing it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, workspace
from intake.batch import Batch, Footprint
from intake.kinds.base import Kind
from intake.options import Options
from intake.reading.matching import Matching
from intake.reading.table import Table
from intake.reports import ledger, writing
from intake.reports.plan import Plan, between
from intake.reports.report import Event, Joined, Links, Report, Source, reports_in
from intake.storing import shared_rows
from market.models import FeedDay, Load, Trade, TradeReport
from rulebook.periods import Period

_OTHER_TERMS = "is the id of an earlier report, with another price or quantity; withdraw its load if that one is wrong"


def store(links: Mapping[int, Links], kind: Kind, batch: Batch) -> int:
    """`links` are by row number. The other rows are whole trades. Returns how much was new."""
    if not batch.count or _was_loaded_without_reports(batch, links):
        return 0
    space, footprint = batch.space, batch.footprint
    linked = space.from_rows({"row_number": "BIGINT"}, zip(links))
    reported, whole_trades = (
        Relation.of(f"FROM {batch.staged} {how} JOIN {linked} USING (row_number)") for how in ("SEMI", "ANTI")
    )
    batch.record_periods(reported)
    new = list(_reports(batch, reported, links))
    earlier = ledger.related(new)
    _refuse_contradictions(batch, earlier, new)
    plan = between(earlier, [*earlier, *new], spare_cases=True)
    if plan.held:
        new = _without_those_held(batch, plan, new)
        plan = between(earlier, [*earlier, *new], spare_cases=True)

    ledger.add(space, new)
    writing.make_way(space, plan, batch.load, footprint, batch.now)
    added = writing.add(kind, batch, plan.add, plan.after.waiting, beside=whole_trades)
    footprint.instruments = _periods(plan.complete)
    cancelled = writing.mark_cancelled(plan, footprint)
    batch.notes += _notes(plan, cancelled)
    return added + len(plan.complete) + cancelled


def withdraw(space: Workspace, kind: Kind, load: Load, footprint: Footprint, now: datetime) -> None:
    """The load's own trades are gone. What the other loads' reports say without it is put in their place."""
    withdrawn = ledger.of_load(load.pk)
    if not withdrawn:
        return
    TradeReport.objects.filter(load=load).delete()
    remaining = ledger.related(withdrawn)
    plan = between([*remaining, *withdrawn], remaining, spare_cases=False)
    touched = Footprint()
    writing.make_way(space, plan, load, touched, now)
    trades: defaultdict[int, list[Joined]] = defaultdict(list)
    for trade in plan.add:
        trades[max(each.load_id for each in trade.reports)].append(trade)
    heirs = list(Load.objects.filter(pk__in={each.load_id for each in remaining}).order_by("pk"))
    for heir in heirs:
        waiting = [(name, change) for name, change in plan.after.waiting if change.load_id == heir.pk]
        if trades[heir.pk] or waiting:
            with workspace(small=True) as own:
                batch = Batch(own, Table([], ""), Matching(), Options(), heir, now, footprint=touched)
                writing.add(kind, batch, trades[heir.pk], waiting)
    writing.mark_cancelled(plan, touched)
    _pass_on(footprint, touched, heirs)


def _was_loaded_without_reports(batch: Batch, links: Mapping[int, Links]) -> bool:
    """An earlier release kept only the trades, under ids that need not be today's."""
    if not batch.is_known_file or all(each.source == Source.TAPE for each in links.values()):
        return False
    first = Load.objects.filter(status=Load.Status.DONE, kind="trades", checksum=batch.load.checksum).earliest("pk")
    return first.added > 0 and not TradeReport.objects.filter(load=first).exists()


def _reports(batch: Batch, rows: Relation, links: Mapping[int, Links]) -> Iterator[Report]:
    for row in batch.space.rows(f"FROM {rows} ORDER BY row_number"):
        yield from reports_in(vars(row), links[row.row_number], batch.load.pk)


def _refuse_contradictions(batch: Batch, earlier: list[Report], new: list[Report]) -> None:
    known: dict[Any, Report] = {}
    for each in (*earlier, *new):
        if each.source != Source.TAPE and known.setdefault(each.identity, each).terms != each.terms and each.row_number:
            batch.refuse(each, "trade_id", _OTHER_TERMS, each.report_id)
    batch.stop_if_refused()


def _without_those_held(batch: Batch, plan: Plan, new: list[Report]) -> list[Report]:
    """A case keeps its trade as it was. The rest of the file must not wait for that."""
    matches = {(each.product_id, each.trading_date, each.match) for trade in plan.held for each in trade.lineage}
    kept = [
        each
        for each in new
        if each.event != Event.FILL or (each.product_id, each.trading_date, each.match) not in matches
    ]
    batch.notes.append(
        f"Warning: reports left out, since they would divide or replace a trade that a case rests on: "
        f"{len(new) - len(kept):,}. Compare them with trade {', '.join(trade.name for trade in plan.held[:10])}."
    )
    return kept


def _periods(rows: list[dict[str, Any]]) -> dict[int, Period]:
    periods: dict[int, Period] = {}
    for row in rows:
        period = Period.through(row["time"], row["time"])
        periods[row["instrument_id"]] = period.hull(periods.get(row["instrument_id"], period))
    return periods


def _notes(plan: Plan, cancelled: int) -> list[str]:
    counts = {
        "Stored trades that now have their other side": len(plan.complete),
        "Stored trades that these reports divide or tell better, and that were replaced": len(plan.remove),
        "Trades that the venue has cancelled or corrected": cancelled,
        "Corrected trades, booked anew under an id of their own": sum(trade.is_correction for trade in plan.add),
    }
    return [f"{what}: {size:,}." for what, size in counts.items() if size]


def _pass_on(footprint: Footprint, touched: Footprint, heirs: list[Load]) -> None:
    """The heirs answer for the trades that remain, in the counts of each day too."""
    for product_id, period in touched.products.items():
        footprint.touch(product_id, period)
    for (product_id, day), (_, last_at) in touched.feed_days.items():
        footprint.arrived(product_id, day, last_at, 0)
    remaining = {}
    for (product_id, day), (size, _) in footprint.feed_days.items() if heirs else ():
        here = {"product": product_id, "trading_date": day}
        counted = sum(FeedDay.objects.filter(**here, kind="trades").values_list("rows", flat=True))
        remaining[product_id, day] = Trade.objects.filter(**here).count() - (counted - size)
    for heir in heirs:
        shared_rows.pass_on(footprint, heir, remaining if heir is heirs[0] else {})
