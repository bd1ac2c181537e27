"""The stored reports."""

from collections.abc import Collection, Iterable
from dataclasses import fields
from operator import attrgetter
from typing import Any

from django.db.models import Q, QuerySet

from common.bulk.workspace import PRICE, Workspace
from intake.reports.report import REACH, Event, Part, Report
from market.models import TradeReport

_FIELDS = [each.name for each in fields(Report) if each.name != "row_number"]
_TYPES = {
    **dict.fromkeys(["product_id", "instrument_id", "participant_id", "load_id", "sequence"], "BIGINT"),
    **dict.fromkeys(["time", "reported_at"], "TIMESTAMP"),
    **{"trading_date": "DATE", "price": PRICE, "quantity": "INTEGER"},
}


def add(space: Workspace, reports: Iterable[Report]) -> None:
    rows = space.from_rows({name: _TYPES.get(name, "VARCHAR") for name in _FIELDS}, map(attrgetter(*_FIELDS), reports))
    values = (f'"{name}"' if name in _TYPES else f"""coalesce("{name}", '') AS "{name}\"""" for name in _FIELDS)
    space.push(TradeReport._meta.db_table, f"SELECT {', '.join(values)} FROM {rows}")


def of_load(load_id: int) -> list[Report]:
    return list(_read(TradeReport.objects.filter(load=load_id)).values())


def related(reports: Collection[Report]) -> list[Report]:
    """All stored reports that bear on the same trades as these, directly or through one another."""
    found: dict[int, Report] = {}
    while reports:
        near = TradeReport.objects.filter(product__any=_values(reports, "product_id"))
        linked = near.filter(_of_same_trades(reports) | _changing(reports) | _changed_by(reports))
        new = _read(linked.exclude(pk__any=list(found)))
        found |= new
        reports = new.values()
    return list(found.values())


def _of_same_trades(reports: Collection[Report]) -> Q:
    same = (
        Q(match__any=_values(reports, "match"))
        | Q(trade_id__any=_values(reports, "trade_id"))
        | Q(report_id__any=_values(reports, "alias"))
        | Q(alias__any=_values(reports, "report_id"))
    )
    if parts := [each for each in reports if each.part != Part.OUTRIGHT]:
        same |= ~Q(part=Part.OUTRIGHT) & (
            Q(order_id__any=_values(parts, "order_id")) | Q(time__any=_values(parts, "time"))
        )
    return Q(trading_date__any=_values(reports, "trading_date")) & same


def _changing(reports: Collection[Report]) -> Q:
    days, names = _values(reports, "trading_date"), _values(reports, "report_id", "alias", "trade_id")
    naming = Q(earlier_report__any=names) | Q(earlier_trade__any=names)
    return Q(trading_date__range=(min(days), max(days) + REACH)) & ~Q(event=Event.FILL) & naming


def _changed_by(reports: Collection[Report]) -> Q:
    changes = [each for each in reports if each.event != Event.FILL]
    if not changes:
        return Q(pk__in=[])
    days, names = _values(changes, "trading_date"), _values(changes, "earlier_report", "earlier_trade")
    named = Q(report_id__any=names) | Q(alias__any=names) | Q(trade_id__any=names)
    return Q(trading_date__range=(min(days) - REACH, max(days))) & named


def _values(reports: Iterable[Report], *names: str) -> set[Any]:
    return {value for each in reports for name in names if (value := getattr(each, name))}


def _read(stored: QuerySet[TradeReport]) -> dict[int, Report]:
    return {pk: Report(*values) for pk, *values in stored.values_list("pk", *_FIELDS).iterator(chunk_size=10_000)}
