"""Walking futures' events with the rulebook, from each outlier until the bulk form is right again."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market.models import Instrument
from rulebook.references import Reference
from rulebook.undisputed import MatchEvent, Tape
from surveillance.parameters import Parameters
from surveillance.screening.as_of import moment, observation
from surveillance.screening.scope import Scope

FIRST_REACH = 6

_STRETCHES = {"instrument_id": "BIGINT", "first": "BIGINT", "final": "BIGINT"}
# Yields each future that needs a walk. Where its events overlap in time, a predecessor proves nothing: it is tangled.
_TO_WALK = """
    SELECT instrument_id, list(number) FILTER (disputed) AS outliers, max(number) AS last,
           count_if(previous_at > time) > 0 AS is_tangled
    FROM {measured} WHERE kind = 'future' GROUP BY instrument_id HAVING outliers IS NOT NULL OR is_tangled
"""
# Yields the events of the stretches, in order.
_IN_STRETCHES = """
    FROM {measured} SEMI JOIN (SELECT instrument_id, unnest(range(first, final + 1)) AS number FROM {stretches})
        USING (instrument_id, number)
    ORDER BY instrument_id, number
"""


class Judged(NamedTuple):
    event: int
    reference: Reference | None
    mistrade_range: Decimal | None
    undisputed: bool
    leg_references: str | None = None


def walk(space: Workspace, measured: Relation, scope: Scope, parameters: Parameters) -> Iterator[Judged]:
    """Only the few events after each outlier are fetched; where a walk outruns them, more are."""
    unfinished = {each.instrument_id: each for each in space.rows(_TO_WALK.format(measured=measured))}
    reach = FIRST_REACH
    while unfinished:
        wanted = ((pk, *stretch) for pk, future in unfinished.items() for stretch in _stretches(future, reach))
        events = space.rows(_IN_STRETCHES.format(measured=measured, stretches=space.from_rows(_STRETCHES, wanted)))
        for pk, rows in groupby(events, key=lambda row: row.instrument_id):
            if (judged := _walk(rows, unfinished[pk], scope.instruments[pk], parameters)) is not None:
                del unfinished[pk]
                yield from judged
        reach *= 16


def _stretches(future: Any, reach: int) -> list[tuple[int, int]]:
    """One runs from an outlier for so many events, and stops short of the next one's."""
    if future.is_tangled:
        return [(1, future.last)]
    starts = [*sorted(future.outliers), future.last + 1]
    return [(first, min(first + reach, following - 1)) for first, following in pairwise(starts)]


def _walk(rows: Iterable[Any], future: Any, instrument: Instrument, parameters: Parameters) -> list[Judged] | None:
    """None if a walk needs an event that is not among the rows."""
    judged = []
    tape: Tape | None = None
    number = 0
    for row in rows:
        if tape is None:
            if not (row.disputed or future.is_tangled):
                continue
            seed = observation(row.previous, row.previous_at)
            tape = Tape([seed] if seed else [])
        elif row.number != number + 1:
            return None
        number = row.number
        verdict = tape.judge(_event(row, instrument, parameters))
        judged.append(Judged(row.event, verdict.reference, verdict.mistrade_range, verdict.becomes_undisputed))
        if number == future.last or (verdict.becomes_undisputed and not verdict.disputed and not future.is_tangled):
            tape = None
    return None if tape else judged


def _event(row: Any, instrument: Instrument, parameters: Parameters) -> MatchEvent:
    def range_at(reference: Decimal) -> Decimal | None:
        found = parameters.range_at(instrument, row.time, reference)
        return found.width if found else None

    known = moment(row, row.day_starts_at, parameters.settings.nearest(row.time))
    return MatchEvent(known, observation(row.last_price, row.last_at), row.low, row.high, range_at)
