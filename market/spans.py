"""The stretch of time that rows in a workspace cover."""

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from rulebook.periods import Period

SPAN = "min(time) AS first_at, max(time) AS last_at, count(*) AS size"


def by_instrument(space: Workspace, rows: Relation) -> dict[int, Period]:
    found = space.rows(f"SELECT instrument_id, {SPAN} FROM {rows} GROUP BY ALL")
    return {span.instrument_id: Period.through(span.first_at, span.last_at) for span in found}
