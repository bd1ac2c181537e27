"""Keeping `TapeSlice` in line with the trades, so that no picture of the market has to read them.

The caller holds the products. A relation of trades has the columns in `COLUMNS`.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime

from django.db import connection

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market import segments
from market.models import Instrument
from rulebook.periods import BEGINNING, Period
from surveillance.models import TapeSlice
from surveillance.screening.columns import ORIGIN

COLUMNS = ("product_id", "trading_date", "time", "origin", "price", "reference", "mistrade_range", "flagged")

_SECONDS = int(TapeSlice.LENGTH.total_seconds())
_ROWS_AT_ONCE = 20_000
# DuckDB and PostgreSQL both read these. A range can be zero, where it is a percentage of a reference of zero.
_DISTANCE = f"""
    CASE WHEN flagged IS NOT NULL THEN greatest(-{TapeSlice.FARTHEST}, least({TapeSlice.FARTHEST},
        (price - reference)::float8 / greatest(mistrade_range::float8, 1e-12)
    )) END
"""
_SUMS = f"""
    count(*) AS trades,
    count(*) FILTER (WHERE flagged IS NULL AND {ORIGIN} <> 'off_book') AS not_screened,
    count(*) FILTER (WHERE flagged AND price < reference) AS below,
    count(*) FILTER (WHERE flagged AND price > reference) AS above,
    min(distance) AS low, max(distance) AS high
"""
_COUNTS = ("trades", "not_screened", "below", "above")
_INSERT = f"""
    INSERT INTO surveillance_tapeslice AS s (product_id, trading_date, starts_at, {", ".join(_COUNTS)}, low, high)
"""
_GIVEN = "json_populate_recordset(NULL::surveillance_tapeslice, %s)"
_ADD = f"""
    {_INSERT} SELECT product_id, trading_date, starts_at, {", ".join(_COUNTS)}, low, high FROM {_GIVEN}
    ON CONFLICT (product_id, starts_at, trading_date) DO UPDATE
    SET {", ".join(f"{name} = s.{name} + excluded.{name}" for name in _COUNTS)},
        low = least(s.low, excluded.low), high = greatest(s.high, excluded.high)
"""
# Yields each slice that trades were taken from, and whether they held one of its extremes.
_TAKE_AWAY = f"""
    UPDATE surveillance_tapeslice s SET {", ".join(f"{name} = s.{name} - gone.{name}" for name in _COUNTS)}
    FROM {_GIVEN} gone
    WHERE (s.product_id, s.starts_at, s.trading_date) = (gone.product_id, gone.starts_at, gone.trading_date)
    RETURNING s.product_id, s.starts_at, gone.low < s.low + 1e-9 OR gone.high > s.high - 1e-9
"""
# OFFSET 0 keeps PostgreSQL to one index range for each instrument, whatever it estimates.
_COUNT_AGAIN = f"""
    {_INSERT}
    SELECT i.product_id, trading_date, date_bin('{_SECONDS} s', time, TIMESTAMPTZ 'epoch'), {_SUMS}
    FROM market_instrument i, LATERAL (
        SELECT {", ".join(COLUMNS[1:])}, {_DISTANCE} AS distance FROM market_trade t
        WHERE t.instrument_id = i.id AND time >= %(since)s AND time < %(until)s AND {{in_period}} OFFSET 0
    ) t
    WHERE i.product_id = %(product)s GROUP BY 1, 2, 3
"""


def add(space: Workspace, trades: Relation) -> None:
    """For new trades, with their results."""
    with connection.cursor() as cursor:
        for slices in _summed(space, trades):
            cursor.execute(_ADD, [slices])


def correct(space: Workspace, before: Relation, after: Relation) -> None:
    """For the same trades with their old and their new results. Call it once the new ones are stored."""
    add(space, after)
    # Counts can be taken back, but of an extreme only the stored trades know the runner-up.
    unsure: dict[int, Period] = {}
    with connection.cursor() as cursor:
        for slices in _summed(space, before):
            cursor.execute(_TAKE_AWAY, [slices])
            unsure = _hulls([*unsure.items(), *((pk, Period.through(at, at)) for pk, at, held in cursor if held)])
    count_again(unsure)


def count_again_in(instruments: Mapping[int, Period]) -> None:
    """After trades of these instruments and periods were removed."""
    products = Instrument.objects.filter(pk__any=instruments).order_by().values_list("pk", "product")
    count_again(_hulls((product, instruments[pk]) for pk, product in products))


def count_again(products: Mapping[int, Period]) -> None:
    """From the stored trades, for every slice that a product's period touches."""
    for product, period in products.items():
        since, until = _start_of(period.starts_at), _start_of(period.ends_at - datetime.resolution) + TapeSlice.LENGTH
        TapeSlice.objects.filter(product=product, starts_at__gte=since, starts_at__lt=until).delete()
        with connection.cursor() as cursor:
            query = _COUNT_AGAIN.format(in_period=segments.during(Period(since, until)))
            cursor.execute(query, {"product": product, "since": since, "until": until})


def _summed(space: Workspace, trades: Relation) -> list[str]:
    """Their slices, as JSON arrays. For a live batch that is far quicker than a temporary table."""
    rows = space.column(
        f"""SELECT to_json(slice) FROM (
                SELECT product_id, trading_date, time_bucket(INTERVAL {_SECONDS} SECONDS, time) AS starts_at, {_SUMS}
                FROM {trades.select(f"*, {_DISTANCE} AS distance")} GROUP BY 1, 2, 3
            ) slice"""
    )
    return [f"[{','.join(rows[start : start + _ROWS_AT_ONCE])}]" for start in range(0, len(rows), _ROWS_AT_ONCE)]


def _hulls(periods: Iterable[tuple[int, Period]]) -> dict[int, Period]:
    hulls: dict[int, Period] = {}
    for key, period in periods:
        hulls[key] = period.hull(hulls.get(key, period))
    return hulls


def _start_of(at: datetime) -> datetime:
    return at - (at - BEGINNING) % TapeSlice.LENGTH
