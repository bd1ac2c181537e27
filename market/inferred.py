"""Order events that follow from a log as a whole, whichever of its files came first.

A mass deletion names no orders, and the start of a file cannot show what went before it. Both are settled as a day's
events are read, so that the stored files never change.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models.functions import Upper

from accounts.models import Participant
from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace
from market.models import Instrument, MassDeletion
from market.orderlog import IN_ORDER

# What makes two mass deletions the same one.
IDENTITY = (
    *("time", "product_id", "reason", "participant", "instrument"),
    *("trader", "side", "price", "persistent", "only"),
)

_ORDER = "order_id, participant_id, instrument_id"
_SO_FAR = f"PARTITION BY {_ORDER} ORDER BY {IN_ORDER} ROWS UNBOUNDED PRECEDING"
# Some venues also confirm each order that a mass deletion takes. That is then its deletion.
_CONFIRMED_WITHIN = "INTERVAL 1 SECOND"
_SCOPE = {
    **dict.fromkeys(["number", "sequence", "instrument_id", "participant_id"], "BIGINT"),
    **dict.fromkeys(["reason", "trader", "side"], "VARCHAR"),
    **{"time": "TIMESTAMP", "price": PRICE, "persistent": "BOOLEAN", "is_listed": "BOOLEAN"},
}
_NAMED = {"number": "BIGINT", "order_id": "VARCHAR", "is_deleted": "BOOLEAN"}

# Yields the provisional events that the whole log refutes. An entry or trigger was assumed because its file had none
# for the order. A change or deletion was taken for a message because its file had no fill just before it.
_REFUTED = f"""
    SELECT {_ORDER}, time, sequence, file_id
    FROM {{events}} SEMI JOIN (SELECT {_ORDER} FROM {{events}} WHERE provisional) USING ({_ORDER})
    QUALIFY provisional AND CASE action
        WHEN 'add' THEN row_number() OVER ({_SO_FAR}) > 1
        WHEN 'trigger' THEN count_if(action = 'trigger') OVER ({_SO_FAR}) > 1
            OR first_value(order_type) OVER ({_SO_FAR}) IN ('limit', 'market')
        ELSE lag(action) OVER ({_SO_FAR}) = 'fill' AND lag(time) OVER ({_SO_FAR}) = time END
"""
_LAST_STATED = ", ".join(
    f"last_value(CASE WHEN action <> 'fill' THEN {name} END IGNORE NULLS) OVER ({_SO_FAR}) AS {name}"
    for name in ("price", "persistent", "trader")
)
# Yields each span from an event that leaves an order open to its next event. Sizes run as in `OrderEvent.open_after`.
_OPEN_STRETCHES = f"""
    SELECT {_ORDER}, product_id, time, sequence, {_LAST_STATED},
           last_value(side IGNORE NULLS) OVER ({_SO_FAR}) AS side,
           lead(time) OVER ({_SO_FAR}) AS next_time, lead(sequence) OVER ({_SO_FAR}) AS next_sequence,
           lead(action = 'delete' AND quantity IS NULL) OVER ({_SO_FAR}) AS next_deletes
    FROM (
        SELECT *, CASE WHEN action IN ('delete', 'fill') THEN coalesce(quantity, 0) ELSE 0 END AS less,
               CASE WHEN action IN ('add', 'modify') THEN quantity
                    WHEN action = 'delete' AND quantity IS NULL THEN 0
                    ELSE open_before - less END AS stated,
               sum(less) OVER ({_SO_FAR}) AS taken
        FROM {{events}} JOIN (SELECT instrument_id, max(time) AS last_at FROM {{scopes}} GROUP BY ALL)
        USING (instrument_id) WHERE time <= last_at + {_CONFIRMED_WITHIN}
    )
    QUALIFY last_value(stated + taken IGNORE NULLS) OVER ({_SO_FAR}) > taken
"""
# Yields a deletion for each order that was open when a mass deletion reached it.
_DELETIONS = f"""
    SELECT o.order_id, o.participant_id, o.instrument_id, o.product_id, o.side, o.price, o.trader,
           d.time, d.sequence, d.reason, 'delete' AS action, 2147483647 AS file_id
    FROM ({{stretches}}) o JOIN {{scopes}} d ON o.instrument_id = d.instrument_id AND o.time <= d.time
    LEFT JOIN {{named}} n ON n.number = d.number AND n.order_id = o.order_id
    WHERE (o.time < d.time OR o.sequence <= d.sequence)
      AND (next_time IS NULL OR next_time > d.time OR next_time = d.time AND next_sequence > d.sequence)
      AND NOT coalesce(next_deletes AND next_time <= d.time + {_CONFIRMED_WITHIN}, false)
      AND coalesce(n.is_deleted, NOT d.is_listed)
      AND coalesce(o.participant_id = d.participant_id, true)
      AND coalesce(o.trader = d.trader, true) AND coalesce(o.side = d.side, true)
      AND coalesce(o.persistent = d.persistent, true) AND (d.price IS NULL OR o.price = d.price)
    QUALIFY row_number() OVER (
        PARTITION BY o.order_id, o.participant_id, o.instrument_id, o.time, o.sequence ORDER BY d.time, d.sequence
    ) = 1
"""


def days(shard: int, since: date) -> set[date]:
    """The days on which orders of the shard may be deleted, though it has no file."""
    return set(MassDeletion.objects.filter(trading_date__gte=since).values_list("trading_date", flat=True).distinct())


def settled(space: Workspace, events: Relation, day: date) -> Relation:
    """A shard's events of a day, less what its history refutes and with what mass deletions did."""
    return _with_mass_deletions(space, _without_refuted(space, events), day)


def _without_refuted(space: Workspace, events: Relation) -> Relation:
    if not space.scalar(f"SELECT true FROM {events} WHERE provisional LIMIT 1"):
        return events
    refuted = space.table(_REFUTED.format(events=events))
    return Relation.of(f"FROM {events} ANTI JOIN {refuted} USING ({_ORDER}, time, sequence, file_id)")


def _with_mass_deletions(space: Workspace, events: Relation, day: date) -> Relation:
    deletions = list(MassDeletion.objects.filter(trading_date=day).order_by(*IDENTITY, "pk").distinct(*IDENTITY))
    present = space.column(f"SELECT DISTINCT instrument_id FROM {events}") if deletions else []
    if not present or not (in_shard := list(_scopes(deletions, present))):
        return events
    scopes, named = space.from_rows(_SCOPE, in_shard), space.from_rows(_NAMED, _named_orders(deletions))
    stretches = _OPEN_STRETCHES.format(events=events, scopes=scopes)
    deleted = space.table(_DELETIONS.format(stretches=stretches, scopes=scopes, named=named))
    return Relation.of(f"FROM {events} UNION ALL BY NAME FROM {deleted}")


def _scopes(deletions: list[MassDeletion], instrument_ids: list[int]) -> Iterator[tuple[Any, ...]]:
    """Rows of `_SCOPE`: one for each of these instruments that a deletion reaches."""
    named = Participant.objects.annotate(upper=Upper("code")).order_by()
    firms = dict(named.filter(upper__in={each.participant.upper() for each in deletions}).values_list("upper", "pk"))
    reached = defaultdict(list)
    for pk, product_id, code in Instrument.objects.filter(pk__any=instrument_ids).values_list("pk", "product", "code"):
        # A contract that a FIX log gives as a symbol and a number is named SYMBOL-NUMBER.
        symbol, _, number = code.upper().rpartition("-")
        for name in {"", code.upper(), symbol if number.isdigit() else ""}:
            reached[product_id, name].append(pk)
    for each in deletions:
        firm = firms.get(each.participant.upper())
        if firm or not each.participant:
            fitting = each.reason, each.trader, each.side, each.time, each.price, each.persistent, bool(each.only)
            for pk in reached[each.product_id, each.instrument.upper()]:
                yield each.pk, each.sequence, pk, firm, *fitting


def _named_orders(deletions: list[MassDeletion]) -> Iterator[tuple[int, str, bool]]:
    for each in deletions:
        yield from ((each.pk, order_id, True) for order_id in set(each.only))
        yield from ((each.pk, order_id, False) for order_id in set(each.spared) - set(each.only))
