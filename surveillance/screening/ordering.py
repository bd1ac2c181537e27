"""The bulk form of `rulebook.tape_order`."""

from common.bulk.workspace import Workspace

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


def in_tape_order(space: Workspace, fills: str, columns: str = "*") -> str:
    """A query of the fills, by instrument and in order.

    Sorting by ids is slow, so it is left to the fills that share an instant. Most feeds count their ids up, which
    one plain sort settles.
    """
    instants = f"(SELECT instrument_id, time FROM {fills} GROUP BY ALL HAVING count(*) > 1)"
    space.make("tied", f"FROM {fills} SEMI JOIN {instants} USING (instrument_id, time)")
    if not space.size("tied"):
        return f"SELECT {columns} FROM {fills} ORDER BY instrument_id, time"
    mixed = space.size(f"(SELECT 1 FROM tied GROUP BY instrument_id HAVING min({_STEM}) <> max({_STEM}))")
    space.make("tied", f"SELECT id FROM tied ORDER BY {_BY_ID_OR_ROW if mixed else _BY_ID}")
    return f"""
        SELECT {columns} FROM (SELECT f.*, tied.rowid AS rank FROM {fills} f LEFT JOIN tied USING (id))
        ORDER BY instrument_id, time, rank
    """
