"""The price chart's data: trades against reference and band, thinned out on the server."""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import Any

from django.db import connection

from common.web.pictures import wall_clock
from market.models import Disposition, Instrument, Trade, TradeQuerySet
from rulebook.periods import Period
from surveillance.models import FastMarket

BUCKETS = 400
EVERY_TRADE_UP_TO = 1500

# Each bucket keeps its lowest and its highest trade. An array's minimum is that of its first element.
_EXTREMES = """
    SELECT unnest(ARRAY[(min(point))[2], (max(point))[2]])::bigint
    FROM (
        SELECT date_bin(%s, time, %s) AS bucket, ARRAY[price, id] AS point FROM ({trades}) trades
    ) points
    GROUP BY bucket
"""
_FIELDS = (
    *("pk", "trade_id", "time", "price", "quantity", "reference", "mistrade_range", "flagged", "origin"),
    *("disposition__status", "disposition__corrected_price"),
)


def price_chart(instrument: Instrument, period: Period, firm: int | None) -> dict[str, Any]:
    """Times are on the product's clock."""
    zone = instrument.product.zone
    rows, thinned = points(instrument, period, firm)
    fast_markets = FastMarket.objects.covering(instrument.product).touching(period)
    return {
        "instrument": instrument.code,
        "zone": str(zone),
        "from": wall_clock(period.starts_at, zone),
        "to": wall_clock(period.ends_at, zone),
        "thinned": thinned,
        "trades": [_point(row, zone) for row in rows],
        "periods": shaded("Fast market", (market.period for market in fast_markets), period, zone),
    }


def points(instrument: Instrument, period: Period, firm: int | None) -> tuple[list[Any], bool]:
    """The trades to draw, a participant's own only, and whether they were thinned out.

    No extreme is ever dropped, nor a trade that is flagged or no longer stands.
    """
    trades = Trade.objects.of(firm) if firm else Trade.objects.all()
    trades = trades.filter(instrument=instrument, time__gte=period.starts_at, time__lt=period.ends_at).order_by()
    thinned = trades[EVERY_TRADE_UP_TO:].exists()
    shown = trades.filter(pk__in=_worth_showing(trades, instrument, period)) if thinned else trades
    return list(shown.order_by("time", "pk").values_list(*_FIELDS, named=True)), thinned


def shaded(label: str, periods: Iterable[Period], within: Period, zone: tzinfo) -> list[dict[str, str]]:
    return [
        {
            "label": label,
            "from": wall_clock(max(period.starts_at, within.starts_at), zone),
            "to": wall_clock(min(period.ends_at, within.ends_at), zone),
        }
        for period in periods
    ]


def _worth_showing(trades: TradeQuerySet, instrument: Instrument, period: Period) -> set[int]:
    edges = trades.order_by("time").values_list("time", flat=True)
    first_at, last_at = edges.first() or period.starts_at, edges.last() or period.ends_at
    width: Any = max((last_at - first_at) / BUCKETS, datetime.resolution)
    query, parameters = trades.values("id", "time", "price").query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(_EXTREMES.format(trades=query), (width, first_at, *parameters))
        extremes = {pk for (pk,) in cursor}
    undone = Disposition.objects.filter(trade__instrument=instrument).values_list("trade", flat=True)
    return extremes.union(trades.filter(flagged=True).values_list("pk", flat=True), undone)


def _point(row: Any, zone: tzinfo) -> dict[str, int | str | Decimal | None]:
    screened = {True: "flagged", False: "in_range", None: "not_screened"}[row.flagged]
    return {
        "id": row.pk,
        "trade_id": row.trade_id or f"#{row.pk}",
        "time": wall_clock(row.time, zone),
        "price": row.price,
        "quantity": row.quantity,
        "reference": row.reference,
        "range": row.mistrade_range,
        "state": row.disposition__status or ("off_book" if row.origin == "off_book" else screened),
        "corrected_price": row.disposition__corrected_price,
    }
