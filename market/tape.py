"""Writing trades to PostgreSQL, and finding stored ones by their ids. The caller holds their products."""

from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise

from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace, literal
from market import segments, spans, trade_numbers
from market.models import Disposition, Load, Trade, guards
from rulebook.periods import Period
from rulebook.terms import Origin, Phase

TEXTS = [
    *("trade_id", "buy_order", "sell_order", "match_id", "phase", "origin", "strategy_side"),
    *("buy_account", "sell_account", "buy_effect", "sell_effect", "aggressor", "buy_client", "sell_client"),
]
# All that makes a trade the trade it is.
TERMS = {
    "instrument_id": "BIGINT",
    "time": "TIMESTAMP",
    "price": PRICE,
    "quantity": "INTEGER",
    "buyer_id": "BIGINT",
    "seller_id": "BIGINT",
    **dict.fromkeys(TEXTS, "VARCHAR"),
}
# So many trades are screened and indexed in memory. Far more would be sorted on disk, again and again.
PORTION = 800_000

# What the database takes for a column that is left out.
_USUAL = dict.fromkeys(TEXTS, "") | {"phase": Phase.CONTINUOUS.value, "origin": Origin.BOOK.value}
_ALWAYS_READ = ("trade_id", "match_id", "phase", "origin")
_STORED = {"id": "BIGINT", **TERMS, "trading_date": "DATE", "product_id": "BIGINT"}
# Yields the stored trades that have these ids. An instrument of 0 stands for all of its product.
# OFFSET 0 keeps PostgreSQL to the index: during a live day its estimates lag far behind.
_WITH_IDS = f"""
    SELECT t.* FROM {{named}} n, LATERAL (
        SELECT {", ".join(_STORED)} FROM market_trade
        WHERE (trade_id, product_id, trading_date) = (n.trade_id, n.product_id, n.trading_date)
          AND trade_id <> '' AND {{in_period}}
          AND instrument_id BETWEEN n.instrument_id AND coalesce(nullif(n.instrument_id, 0), {2**63 - 1})
        OFFSET 0
    ) t
"""


def portions(space: Workspace, trades: Relation) -> list[Relation]:
    """The trades, cut by time into portions that each make a segment. If it can be, a day stays whole."""
    if space.is_small or (total := space.size(trades)) < 2 * PORTION:
        return [trades]
    least = max(PORTION, total // max(min(segments.KEPT, segments.MOST - len(segments.names())), 1))
    hours = f"SELECT min(time), min(trading_date), count(*) FROM {trades} GROUP BY date_trunc('hour', time) ORDER BY 1"
    cuts: list[datetime] = []
    size = 0
    for (_, day, count), (next_at, next_day, _) in pairwise(space.tuples(hours)):
        size += count
        if size >= (2 * least if day == next_day else least):
            cuts.append(next_at)
            size = 0
    edges = ["-infinity", *cuts, "infinity"]
    return [trades.where(f"time >= '{start}' AND time < '{end}'") for start, end in pairwise(edges)]


def numbered(space: Workspace, trades: Relation, load: Load) -> Relation:
    """Rows with `TERMS`, `product_id`, `trading_date` and `sequence`, as the load's trades: in time order, with ids.

    PostgreSQL then fills its indexes mostly from one end. A column in which no row says anything is left out.
    """
    tests = ", ".join(f"bool_or({name} <> {literal(usual)})" for name, usual in _USUAL.items())
    [(size, *in_use)] = space.tuples(f"SELECT count(*), {tests} FROM {trades}")
    unused = [name for name, is_used in zip(_USUAL, in_use, strict=True) if not is_used]
    kept = [name for name in (*TERMS, "product_id", "trading_date", "sequence") if name not in unused]
    in_order = space.table(f"SELECT {', '.join(kept)} FROM {trades} ORDER BY time, sequence")
    constants = [f"{literal(_USUAL[name])} AS {name}" for name in unused if name in _ALWAYS_READ]
    keys = [f"{trade_numbers.reserve(size)} + rowid AS id", f"{load.pk}::BIGINT AS load_id"]
    return in_order.select(", ".join([*keys, "*", *constants]))


def insert(space: Workspace, trades: Relation) -> None:
    """Their columns are the table's. Many go into a segment of their own."""
    [new] = space.rows(f"SELECT min(id) AS first_id, max(id) AS last_id, {spans.SPAN} FROM {trades}")
    if new.size and segments.is_worth_one(new.size):
        with segments.adding(range(new.first_id, new.last_id + 1), Period.through(new.first_at, new.last_at)) as table:
            space.push_many(table, f"FROM {trades}", is_new=True)
    elif new.size:
        space.push(segments.MAIN, f"FROM {trades}")


def update(space: Workspace, trades: Relation, columns: Iterable[str]) -> None:
    """Give the stored trades these columns' values, by `id`. The database refuses any but those of screening."""
    names = list(columns)
    values = ", ".join(f"{name} = given.{name}" for name in names)
    with (
        space.in_postgres(trades.select(", ".join(["id", *names])), segments.MAIN) as given,
        connection.cursor() as sql,
    ):
        sql.execute(f"UPDATE market_trade t SET {values} FROM {given} given WHERE t.id = given.id")


def complete(space: Workspace, trades: Relation, columns: Iterable[str]) -> None:
    """Like `update`, for the side that a trade lacked."""
    with guards.completing():
        update(space, trades, columns)


def delete(trades: QuerySet[Trade]) -> None:
    """With what a feed said of them. Not through Django, which would fetch every one."""
    Disposition.objects.filter(Exists(trades.filter(pk=OuterRef("pk")))).delete()
    trades._raw_delete(trades.db)


def ids_in(space: Workspace, product_ids: Iterable[int], period: Period) -> Relation:
    """The `trade_id` of each stored trade."""
    listed = "SELECT trade_id FROM market_trade WHERE time >= %s AND time < %s AND product_id = ANY(%s)"
    return space.from_postgres({"trade_id": "VARCHAR"}, listed, [period.starts_at, period.ends_at, list(product_ids)])


def with_ids(space: Workspace, named: Relation, period: Period) -> Relation:
    """The stored trades that `named` means by `trade_id`, `product_id`, `trading_date` and `instrument_id` or 0."""
    with space.in_postgres(named, segments.MAIN) as given:
        return space.from_postgres(_STORED, _WITH_IDS.format(named=given, in_period=segments.during(period)))
