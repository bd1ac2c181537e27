"""Trades that have an id: each is stored once, and never overwritten.

An id counts within its trading day and its product, or its instrument where the product says so.
"""

from collections.abc import Mapping
from datetime import date
from functools import reduce

from django.db.models import Sum

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, literal
from intake.batch import Batch
from intake.storing import shared_rows
from market import catalogue, tape
from market.models import Product, Trade
from rulebook.periods import Period
from rulebook.terms import TradeIdScope
from surveillance.models import ScreeningDay

# An earlier release passed these columns over, so a stored trade that lacks them is still the same trade.
LATER_TERMS = ("aggressor", "buy_client", "sell_client")

_DAY = "product_id, trading_date"
_KEY = f"trade_id, {_DAY}, id_instrument"
# Yields how many rows each product and day has, and whether two may share an id. Comparing hashes is much quicker,
# and two that are alike only cost the exact look.
_BY_DAY = f"""
    SELECT {_DAY}, count(*), count(*) > count(DISTINCT hash(trade_id, id_instrument)) FROM {{rows}} GROUP BY ALL
"""
# Yields each row whose id is stored, with that trade's `id`, and the first term in which they differ, if any does.
_KNOWN = f"""
    SELECT row_number, trade_id, stored.id, product_id AS feed_product_id, trading_date AS feed_date,
           {{difference}} AS difference
    FROM {{rows}} n JOIN {{stored}} stored USING ({_KEY})
    QUALIFY row_number() OVER (PARTITION BY row_number ORDER BY difference NULLS FIRST) = 1
"""
# Looking one id up costs about as much as listing so many.
_LISTED_FOR_A_LOOK = 10
_IF_PER_INSTRUMENT = "; if this venue counts ids per instrument, set the product's trade_id_scope to instrument"
_NEVER_OVERWRITTEN = (
    "; a trade is never overwritten, so correct the file, withdraw the load that is wrong, "
    "or if the column is no trade id leave it out with --map trade_id="
)


def id_instrument() -> str:
    """SQL for the instrument within which a row's id counts. Zero stands for all of its product."""
    products = Product.objects.filter(trade_id_scope=TradeIdScope.INSTRUMENT).values_list("pk", flat=True)
    listed = ", ".join(map(str, products))
    return f"CASE WHEN product_id IN ({listed}) THEN instrument_id ELSE 0 END" if listed else "0::BIGINT"


def new_among(batch: Batch, incoming: Relation) -> Relation:
    """The trades that are not stored yet. A known id with other terms is put down as a problem."""
    scoped = f"*, {id_instrument()} AS id_instrument"
    rows = incoming.select(scoped)
    days = batch.space.tuples(_BY_DAY.format(rows=rows))
    if any(alike for *_, alike in days):
        rows = _each_once(batch, rows)
    if stored := _stored_with_ids(batch.space, rows, {(pk, day): size for pk, day, size, _ in days}):
        known = batch.space.table(
            _KNOWN.format(rows=rows, stored=stored.select(scoped), difference=_first_difference())
        )
        batch.refuse_found(
            f"""SELECT row_number, 'trade_id', trade_id,
                       'is stored already, with another ' || difference || {_way_out("difference = 'instrument'")}
                FROM {known} WHERE difference IS NOT NULL"""
        )
        shared_rows.note_in_bulk(batch, Trade, known.where("difference IS NULL"))
        rows = Relation.of(f"FROM {rows} ANTI JOIN {known} USING (row_number)")
    return rows.select("* EXCLUDE (id_instrument)")


def _each_once(batch: Batch, rows: Relation) -> Relation:
    once = batch.space.table(
        f"SELECT min(row_number) AS row_number, min(sequence) AS sequence, * EXCLUDE (row_number, sequence) "
        f"FROM {rows} GROUP BY ALL"
    )
    batch.refuse_found(
        f"""SELECT row_number, 'trade_id', trade_id, 'is in an earlier line too, with other values'
                   || {_way_out("instrument_id <> first(instrument_id) OVER same_id")}
            FROM {once} WINDOW same_id AS (PARTITION BY {_KEY} ORDER BY row_number)
            QUALIFY row_number() OVER same_id > 1"""
    )
    return once


def _stored_with_ids(space: Workspace, rows: Relation, incoming: Mapping[tuple[int, date], int]) -> Relation | None:
    """The stored trades that have one of the rows' keys. `incoming` counts the rows by product and day."""
    counted = ScreeningDay.objects.filter(trading_date__in={day for _, day in incoming})
    by_day = counted.values_list("instrument__product", "trading_date").annotate(Sum("trades"))
    stored = {(pk, day): size for pk, day, size in by_day if (pk, day) in incoming}
    if not stored:
        return None
    products = catalogue.products({pk for pk, _ in stored})
    period = reduce(Period.hull, (products[pk].day_period(day) for pk, day in stored))
    wanted = f"FROM {rows}"
    if len(stored) < len(incoming):
        days = space.from_rows({"product_id": "BIGINT", "trading_date": "DATE"}, stored)
        wanted += f" SEMI JOIN {days} USING ({_DAY})"
    if sum(map(incoming.__getitem__, stored)) * _LISTED_FOR_A_LOOK > sum(size for *_, size in by_day):
        wanted += f" SEMI JOIN {tape.ids_in(space, products, period)} USING (trade_id)"
    named = Relation.of(f"SELECT trade_id, {_DAY}, id_instrument AS instrument_id {wanted}")
    return space.unless_empty(tape.with_ids(space, named, period))


def _first_difference() -> str:
    def differs(name: str) -> str:
        both_stated = f" AND n.{name} <> '' AND stored.{name} <> ''" if name in LATER_TERMS else ""
        shown = name if name == "match_id" else name.removesuffix("_id")
        return f"WHEN n.{name} IS DISTINCT FROM stored.{name}{both_stated} THEN '{shown}'"

    return f"CASE {' '.join(map(differs, tape.TERMS))} END"


def _way_out(in_other_instrument: str) -> str:
    return f"CASE WHEN {in_other_instrument} THEN {literal(_IF_PER_INSTRUMENT)} ELSE {literal(_NEVER_OVERWRITTEN)} END"
