"""Candidates for moving an indicative price: the large withdrawals at the end of a closing auction's call."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abuse.day import Day, Episodes
from abuse.flow import Flow, pulls_of
from abuse.tape import Tape, Trait
from compliance.day import state_changes
from compliance.models import PhaseChange
from market.flow import tables, timed
from rulebook.abuse import indicative_price
from rulebook.abuse.patterns import Limits
from rulebook.checks.phases import Phases
from rulebook.checks.records import StateChange
from rulebook.periods import END, Period
from rulebook.terms import Phase


def run(day: Day, limits: Limits) -> Episodes:
    flow: Flow = day.shared(Flow)
    if not len(flow.withdrawn):
        return
    time, instruments, firms, sides = (
        tables.numbers(flow.withdrawn, name) for name in ("time", "instrument_id", "participant_id", "side_code")
    )
    phases = PhaseChange.objects.filter(product=day.product, time__range=(day.period.starts_at, day.period.ends_at))
    changes = state_changes(phases if "phases" in day.feeds else phases.none())
    for pk in np.unique(instruments).tolist():
        tape = day.tape.in_book.of(pk)
        call = _call(day, changes[pk], tape)
        end = indicative_price.end_of(call, limits)
        since, until = map(tables.micros, (end.starts_at, end.ends_at))
        late = np.flatnonzero((instruments == pk) & (time >= since) & (time < until))
        before = tape.time < since
        last_at = tape.time[before].max(initial=0)
        reference = tables.price(tape.price[tape.time == last_at].max()) if before.any() else None
        whose = timed.key(pk, firms[late], sides[late])
        for rows in (late[whose == each] for each in np.unique(whose)):
            book, usual = partial(flow.book_before, pk, int(firms[rows[0]])), flow.trading(pk, flow.source_of(pk)).usual
            pulls = pulls_of(flow.withdrawn.take(rows), day.firms)
            if found := indicative_price.episode(pulls, call.ends_at, book, reference, usual, limits):
                yield pk, found


def _call(day: Day, changes: Sequence[StateChange], tape: Tape) -> Period:
    """With no phases on record, the auction's trades show its end, or else the close does.

    That is safe where there was no auction, since a book in continuous trading has no indicative price.
    """
    recorded = (call.period for call in Phases(changes).calls() if call.phase is Phase.CLOSING_AUCTION)
    call, netted = next(recorded, Period(day.period.starts_at)), tape.time[tape.has(Trait.CLOSING_AUCTION)]
    if len(netted):
        return Period(call.starts_at, tables.instant(netted[0]))
    return call if call.ends_at < END else Period(call.starts_at, max(day.session.ends_at, call.starts_at))
