"""Every firm's `Counts` of one day, by product: a row of numbers each, after the product's and the firm's id."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
from django.db import transaction
from django.db.models import Count, F, Q, Sum

from accounts.models import Participant
from market.flow import tables
from market.flow.following import Followed
from market.flow.reading import ShardDay, changes
from market.flow.tables import NONE, ORDER, Numbers, Table
from market.models import Trade
from rulebook.abuse.conduct import SHORTEST_LIFE_SECONDS, Counts
from rulebook.orders import Action, Cause
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side

NO_ROWS = np.zeros((0, 2 + len(Counts._fields)))
_READ = [*ORDER, "product_id", "time", "action", "reason", "quantity", "open_before"]


def of_trades(day: date) -> Numbers:
    # Naming every firm lets the database use its index of each party's days.
    firms, parts = list(Participant.objects.values_list("pk", flat=True)), [NO_ROWS]
    for side, party in zip(Side, ("buyer", "seller"), strict=True):
        figures = {
            "trades": Count("pk"),
            "volume": Sum("quantity"),
            "self_trades": Count("pk", filter=Q(buyer=F("seller"))),
            "aggressive_volume": Sum("quantity", filter=Q(aggressor=side), default=0),
            "volume_with_aggressor": Sum("quantity", filter=~Q(aggressor=""), default=0),
        }
        trades = Trade.objects.filter(trading_date=day, **{f"{party}__in": firms}).order_by()
        if rows := list(trades.values_list("product", party).annotate(**figures)):
            products, parties, *columns = np.array(rows, np.int64).T
            parts.append(_summed(products, parties, dict(zip(figures, columns, strict=True))))
    return _merged(parts)


def of_orders(shard: int, day: date) -> Numbers:
    with transaction.atomic():
        chunks = ShardDay(shard, day, changes(shard)).between(Period(BEGINNING))
        return _merged([NO_ROWS, *_of_chunks(chunks)])


def _of_chunks(chunks: Iterator[Table]) -> Iterator[Numbers]:
    """A checkpoint forgets when an order was entered, so the day's open orders are carried here with that time."""
    resting = tables.NO_EVENTS
    for chunk in filter(len, chunks):
        followed = Followed(
            resting, chunk.select([name for name in _READ if name in chunk.column_names]), Period(BEGINNING)
        )
        is_add = followed.is_any("action", Action.ADD)
        is_own_entry = is_add & ~followed.is_any("reason", Cause.EXCHANGE)
        is_carried = np.arange(len(is_add)) < followed.carried
        entry = followed.orders.latest(is_add)
        is_known = (entry >= 0) & (is_own_entry | is_carried)[entry]
        entered_at = np.where(is_known, followed["time"][entry], NONE)
        ends = is_known & (followed.left == 0) & (followed.orders.before(followed.left, 0) > 0) & ~is_add
        seconds = np.where(ends, followed["time"] - np.maximum(entered_at, 0), 0) / 1e6
        figures = {
            "entries": is_own_entry,
            "entered_volume": is_own_entry * np.maximum(followed["quantity"], 0),
            "cancelled": ends & followed.is_message,
            "ended": ends,
            "log_lifetimes": ends * np.log(np.maximum(seconds, SHORTEST_LIFE_SECONDS)),
            "messages": followed.is_message,
            "fills": followed.is_any("action", Action.FILL),
        }
        yield _summed(followed["product_id"], followed["participant_id"], figures)
        left_open = np.flatnonzero((followed.orders.next < 0) & (followed.left > 0) & is_known)
        resting = tables.with_columns(followed.as_entries(left_open), time=entered_at[left_open])


def _summed(products: Numbers, firms: Numbers, figures: Mapping[str, Numbers]) -> Numbers:
    pairs, pair = np.unique(products << 32 | firms, return_inverse=True)
    sums = [np.bincount(pair, figures[name]) if name in figures else np.zeros(len(pairs)) for name in Counts._fields]
    return np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF, *sums])


def _merged(parts: list[Numbers]) -> Numbers:
    products, firms, *columns = np.concatenate(parts).T
    return _summed(products.astype(np.int64), firms.astype(np.int64), dict(zip(Counts._fields, columns, strict=True)))
