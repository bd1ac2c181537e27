"""What the pages and the API show of the ratios."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import Case, ExpressionWrapper, F, FloatField, QuerySet, When
from django.db.models.functions import Cast

from accounts.models import Participant
from common.fields import ExactField
from market.models import Product
from otr.inputs import ProductMonth
from otr.models import Ratio, Report
from otr.months import stored
from rulebook.checks.records import Picture, Series
from rulebook.figures import rounded

LINES_IN_HISTORY = 8


def ratios() -> Any:
    """Worst first."""
    severity = Case(*(When(status=status, then=rank) for rank, status in enumerate(Ratio.Status)))
    return (
        Ratio.objects.select_related("report")
        .prefetch_related("participant", "report__product")
        .annotate(limit_at_month_end=ExpressionWrapper(F("ordered_volume") + F("volume_left"), ExactField()))
        .order_by(severity, F("ratio").desc(nulls_last=True), "pk")
    )


def months() -> list[date]:
    return list(Report.objects.order_by("-month").values_list("month", flat=True).distinct())


def heat_map(selected: QuerySet[Ratio]) -> dict[str, Any]:
    """Participants and products, each worst first, and the cells that have activity."""
    rows = (
        selected.order_by()
        .prefetch_related(None)
        .values_list("participant", "report__product", Cast("ratio", FloatField()), "status")
    )
    cells = list(rows)
    worst: list[defaultdict[int, float]] = [defaultdict(float), defaultdict(float)]
    for *keys, ratio, status in cells:
        for axis, pk in zip(worst, keys, strict=True):
            axis[pk] = max(axis[pk], ratio or float(status == Ratio.Status.BREACH))
    axes: list[Any] = [Participant.objects, Product.objects]
    participants, products = (
        sorted(records.filter(pk__in=axis).values_list("pk", "code"), key=lambda each: -axis[each[0]])
        for records, axis in zip(axes, worst, strict=True)
    )
    return {
        "participants": participants,
        "products": products,
        "cells": [(*keys, ratio and round(ratio, 4), status) for *keys, ratio, status in cells],
    }


def history_picture(participant: Participant, product: Product | None = None) -> Picture | None:
    """Month by month against the line at 1, for the products that came closest."""
    own = Ratio.objects.filter(participant=participant, report__is_current=True).exclude(ratio=None)
    lines = defaultdict(list)
    rows = (own.filter(report__product=product) if product else own).order_by("report__month")
    for code, month, ratio in rows.values_list("report__product__code", "report__month", "ratio"):
        lines[code].append((f"{month:%b %Y}", rounded(ratio or Decimal(0), 4)))
    if not lines:
        return None
    closest = sorted(lines, key=lambda code: -max(ratio for _, ratio in lines[code]))[:LINES_IN_HISTORY]
    all_months = rows.values_list("report__month", flat=True).distinct()
    limit = Series("Limit", "limit", [(f"{month:%b %Y}", 1) for month in all_months])
    return Picture("Month", "Order to trade ratio", [limit, *(Series(code, "line", lines[code]) for code in closest)])


@dataclass(frozen=True)
class DayRow:
    day: date
    ordered_volume: int
    traded_volume: int
    floor: Decimal | None
    floor_kind: str
    why: str
    limit: Decimal | None
    ordered_so_far: int
    limit_so_far: Decimal | None
    gaps: str


def day_rows(participant: Participant, product: Product, month: date, now: datetime) -> list[DayRow]:
    data = ProductMonth(product, month, now, participant)
    disagreeing = data.days_disagreeing(participant.pk)
    rows, ordered, limit = [], 0, Fraction(0)
    for day in data.rules.days(data.tallies.get(participant.pk, {}), data.quoting[participant.pk]):
        counted, floor = day.tally, day.floor
        if day.limit is not None or not data.parameters:
            ordered += counted.ordered_volume
        limit += day.limit or 0
        gaps = {
            "No order log": day.day in data.days_without_log,
            "No parameters": day.day in data.days_without_parameters,
            f"Events with missing history: {counted.incomplete:,}": counted.incomplete,
            f"The trades show {data.on_tape(participant.pk, day.day) or 0:,} contracts": day.day in disagreeing,
        }
        rows.append(
            DayRow(
                day.day,
                counted.ordered_volume,
                counted.traded_volume,
                floor=stored(floor.amount) if floor else None,
                floor_kind=("market_maker" if floor.market_maker else "ordinary") if floor else "",
                why=floor.why if floor else "" if day.day in data.trading_days else "Not a trading day.",
                limit=stored(day.limit),
                ordered_so_far=ordered,
                limit_so_far=stored(limit) if data.parameters else None,
                gaps="; ".join(gap for gap, present in gaps.items() if present),
            )
        )
    return rows


@dataclass(frozen=True)
class ProjectedDay:
    """`rulebook.otr.DayAhead`, in whole contracts."""

    day: date
    ordered_volume: int
    limit: int
    limit_without_trades: int


def projection(ratio: Ratio, now: datetime) -> list[ProjectedDay]:
    """Each trading day that is still to come in the ratio's month."""
    if ratio.report.is_closed:
        return []
    firm = ratio.participant
    data = ProductMonth(ratio.report.product, ratio.report.month, now, firm)
    return [
        ProjectedDay(
            each.day, round(each.ordered_volume), math.floor(each.limit), math.floor(each.limit_without_trades)
        )
        for each in data.rules.projection(data.tallies.get(firm.pk, {}), data.quoting[firm.pk])
    ]


def cumulative_picture(rows: list[DayRow]) -> Picture:
    limit = [(str(row.day), round(row.limit_so_far)) for row in rows if row.limit_so_far is not None]
    ordered = [(str(row.day), row.ordered_so_far) for row in rows]
    series = [Series("Limit so far", "limit", limit), Series("Ordered so far", "line", ordered)]
    return Picture("Day", "Contracts, cumulative", series)
