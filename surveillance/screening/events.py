"""The bulk form of match events: the fills of one instrument with one match id or, without ids, one instant."""

from collections.abc import Collection
from dataclasses import dataclass

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from surveillance.screening import ordering

_MAY_SHARE = "(rank IS NOT NULL OR match_id <> '')"
_SAME_EVENT = "instrument_id, trading_date, match_id, match_time"
# Yields an event for each fill that stands alone. Of the fills, only those that count can serve as a reference.
_OF_LONE_FILLS = f"""
    SELECT id AS event, instrument_id, trading_date, time, 0::BIGINT AS position, price AS lone_price,
           if(counts, id, NULL) AS last_id, if(counts, time, NULL) AS last_at,
           if(counts, price, NULL) AS last_price, last_price AS low, last_price AS high
    FROM {{fills}} WHERE NOT {_MAY_SHARE}
"""
# Yields the other fills in tape order.
_SHARING = f"""
    SELECT id, instrument_id, trading_date, time, price, counts, match_id, if(match_id = '', time, NULL) AS match_time
    FROM {{fills}} WHERE {_MAY_SHARE} ORDER BY {ordering.TAPE_ORDER}
"""
# Yields their events.
_OF_SHARING_FILLS = f"""
    SELECT {_SAME_EVENT}, arg_min(id, rowid) AS event, min(time) AS time, min(rowid) AS position,
           arg_max(id, rowid) FILTER (counts) AS last_id, max(time) FILTER (counts) AS last_at,
           arg_max(price, rowid) FILTER (counts) AS last_price,
           min(price) FILTER (counts) AS low, max(price) FILTER (counts) AS high
    FROM {{sharing}} GROUP BY {_SAME_EVENT}
"""
# Yields each of those fills with its event.
_MEMBERS = """
    SELECT id, price, f.rowid AS position, event FROM {sharing} f JOIN {events} e
        ON e.instrument_id = f.instrument_id AND e.trading_date = f.trading_date
       AND e.match_id = f.match_id AND e.match_time IS NOT DISTINCT FROM f.match_time
"""


@dataclass(frozen=True)
class Events:
    """An event goes by the id of its first fill. An instrument's events follow one another by `time, position`.

    Sorting and grouping are most of the work, and a fill that is alone in its instant and has no match id needs
    neither. It is its own event, which has a `lone_price`.
    """

    rows: Relation
    # The other fills: `id`, `price`, `position` and `event`.
    members: Relation | None


def of(space: Workspace, fills: Relation, outside_best_prices: Collection[int]) -> Events:
    counts = "origin <> 'enlight'"
    if outside_best_prices:
        counts += f" AND id NOT IN (FROM {space.from_rows({'id': 'BIGINT'}, zip(outside_best_prices))})"
    ranked = ordering.ranked(space, fills).select(f"*, {counts} AS counts")
    lone = Relation.of(_OF_LONE_FILLS.format(fills=ranked))
    if not space.unless_empty(ranked.where(_MAY_SHARE)):
        return Events(lone, None)
    sharing = space.table(_SHARING.format(fills=ranked))
    events = space.table(_OF_SHARING_FILLS.format(sharing=sharing))
    return Events(
        Relation.union(lone, events.select("* EXCLUDE (match_id, match_time)")),
        Relation.of(_MEMBERS.format(sharing=sharing, events=events)),
    )
