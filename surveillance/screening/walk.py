"""Walking futures' events with the rulebook, from each outlier until the bulk form is right again."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from common.bulk.workspace import Workspace
from market.models import Instrument
from rulebook.references import Reference
from rulebook.undisputed import MatchEvent, Tape
from surveillance.parameters import Parameters
from surveillance.screening.moments import moment, observation
from surveillance.screening.scope import Scope

FIRST_REACH = 6

# Where match events overlap in time, a predecessor proves nothing, and the whole instrument is walked.
_TANGLED = "SELECT DISTINCT instrument_id FROM measured WHERE kind = 'future' AND previous_at > time"
# A stretch runs from an outlier for so many events, and stops short of the next one's.
_NEAR_OUTLIERS = """
    WITH ends AS (
        SELECT instrument_id, max(number) AS last, instrument_id IN (FROM tangled) AS tangled
        FROM measured SEMI JOIN unfinished USING (instrument_id) GROUP BY instrument_id
    ), stretches AS (
        SELECT ends.*, number AS first,
               least(number + ?, last, lead(number) OVER (PARTITION BY instrument_id ORDER BY number) - 1) AS final
        FROM measured JOIN ends USING (instrument_id) WHERE disputed AND NOT tangled
        UNION ALL SELECT *, 1, last FROM ends WHERE tangled
    )
    SELECT m.*, tangled, number = last AS is_last
    FROM measured m JOIN (SELECT *, unnest(generate_series(first, final)) AS number FROM stretches) near
        USING (instrument_id, number)
    ORDER BY instrument_id, number
"""


class Judged(NamedTuple):
    event: int
    reference: Reference | None
    mistrade_range: Decimal | None
    undisputed: bool
    leg_references: str | None = None


def from_outliers(space: Workspace, scope: Scope, parameters: Parameters) -> Iterator[Judged]:
    """Only the few events after each outlier are fetched; where a walk outruns them, more are."""
    space.make("tangled", _TANGLED)
    unfinished = space.column(
        "SELECT instrument_id FROM measured WHERE disputed AND kind = 'future' UNION FROM tangled"
    )
    reach = FIRST_REACH
    while unfinished:
        space.put("unfinished", {"instrument_id": "BIGINT"}, ([pk] for pk in unfinished))
        unfinished = []
        for pk, rows in groupby(space.rows(_NEAR_OUTLIERS, reach), key=lambda row: row.instrument_id):
            judged = _walk(rows, scope.instruments[pk], parameters)
            if judged is None:
                unfinished.append(pk)
            else:
                yield from judged
        reach *= 16


def _walk(rows: Iterable[Any], instrument: Instrument, parameters: Parameters) -> list[Judged] | None:
    """None if a walk needs an event that is not among the rows."""
    judged = []
    tape: Tape | None = None
    number = 0
    for row in rows:
        if tape is None:
            if not (row.disputed or row.tangled):
                continue
            seed = observation(row.previous, row.previous_at)
            tape = Tape([seed] if seed else [])
        elif row.number != number + 1:
            return None
        number = row.number
        verdict = tape.judge(_event(row, instrument, parameters))
        judged.append(Judged(row.event, verdict.reference, verdict.mistrade_range, verdict.becomes_undisputed))
        if row.is_last or (verdict.becomes_undisputed and not verdict.disputed and not row.tangled):
            tape = None
    return None if tape else judged


def _event(row: Any, instrument: Instrument, parameters: Parameters) -> MatchEvent:
    def range_at(reference: Decimal) -> Decimal | None:
        found = parameters.range_at(instrument, row.time, reference)
        return found.width if found else None

    known = moment(row, row.day_starts_at, parameters.settings.nearest(row.time))
    return MatchEvent(known, observation(row.last_price, row.last_at), row.low, row.high, range_at)
