"""The bulk form of `rulebook.tape_order`."""

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace

TAPE_ORDER = "instrument_id, time, rank"

_DECIDING = "id, instrument_id, time, trade_id, match_id, sequence, price, quantity"
_STEM = "rtrim(trade_id, '0123456789')"
_BY_ID = "instrument_id, time, length(trade_id), trade_id, sequence, price, quantity"
# Rows of two batches can share a sequence. With ids, the one that came first then goes first.
_ROW = "(sequence, CASE WHEN trade_id <> '' THEN id ELSE 0 END)"
_INSTANT = "OVER (PARTITION BY instrument_id, time)"
_EVENT = "OVER (PARTITION BY instrument_id, time, match_id)"
_BY_ID_OR_ROW = f"""
    instrument_id, time,
    CASE WHEN min({_STEM}) {_INSTANT} <> max({_STEM}) {_INSTANT} THEN (min({_ROW}) {_EVENT}, match_id) END,
    CASE WHEN min({_STEM}) {_EVENT} = max({_STEM}) {_EVENT} THEN (length(trade_id), trade_id) END,
    {_ROW}, price, quantity
"""


def ranked(space: Workspace, fills: Relation) -> Relation:
    """The fills with the `rank` that `TAPE_ORDER` needs. It is null for one that is alone in its instant.

    Sorting by ids is slow, so it is left to the others. Most feeds count their ids up, which one plain sort settles.
    """
    instants = space.table(f"SELECT instrument_id, time FROM {fills} GROUP BY ALL HAVING count(*) > 1")
    if not space.unless_empty(instants):
        return fills.select("*, NULL::BIGINT AS rank")
    tied = space.table(f"SELECT {_DECIDING} FROM {fills} SEMI JOIN {instants} USING (instrument_id, time)")
    is_mixed = space.scalar(f"SELECT 1 FROM {tied} GROUP BY instrument_id HAVING min({_STEM}) <> max({_STEM}) LIMIT 1")
    ranks = space.table(f"SELECT id FROM {tied} ORDER BY {_BY_ID_OR_ROW if is_mixed else _BY_ID}")
    return Relation.of(f"SELECT f.*, r.rowid AS rank FROM {fills} f LEFT JOIN {ranks} r USING (id)")
