"""Telling a file that has its newest row first."""

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace

SAMPLE_ROWS = 20_000
# A file sorted by day, and newest first within each, still steps forward now and then.
STEPS_BACK_FOR_EACH_FORWARD = 10


def sequence_in_time(space: Workspace, rows: Relation) -> str:
    """SQL for the rows' `sequence`, which counts from the bottom where the file's times descend."""
    steps = f"""
        SELECT time, lag(time) OVER (PARTITION BY instrument_id ORDER BY row_number) AS above
        FROM {rows} WHERE row_number < (SELECT min(row_number) FROM {rows}) + {SAMPLE_ROWS}
    """
    [(back, forward)] = space.tuples(f"SELECT count_if(time < above), count_if(time > above) FROM ({steps})")
    if not back or back < forward * STEPS_BACK_FOR_EACH_FORWARD:
        return "sequence"
    last_row = space.scalar(f"SELECT max(row_number) FROM {rows}")
    return f"sequence - row_number + ({last_row} + 1 - row_number)"
