"""Candidates for moving an indicative price: the large withdrawals at the end of a closing auction's call."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import partial

from abuse.day import Day, Episodes
from abuse.flow import Flow, by_instrument, pulls_of
from abuse.tape import Tape, Trait
from compliance.day import state_changes
from compliance.models import PhaseChange
from market.flow import tables
from rulebook.abuse import indicative_price
from rulebook.abuse.patterns import Limits
from rulebook.checks.phases import Phases
from rulebook.checks.records import AT_ONCE, StateChange
from rulebook.periods import END, Period
from rulebook.terms import Phase, Side


def run(day: Day, limits: Limits) -> Episodes:
    flow: Flow = day.shared(Flow)
    if not len(flow.withdrawn):
        return
    phases = PhaseChange.objects.filter(product=day.product, time__range=(day.period.starts_at, day.period.ends_at))
    changes = state_changes(phases if "phases" in day.feeds else phases.none())
    for pk, withdrawn in by_instrument(flow.withdrawn):
        tape = day.tape.in_book.of(pk)
        call = _call(day, changes[pk], tape)
        end, time = indicative_price.end_of(call, limits), tables.numbers(withdrawn, "time")
        if not (is_late := (time >= tables.micros(end.starts_at)) & (time < tables.micros(end.ends_at))).any():
            continue
        trading, late = flow.trading(pk, flow.source_of(pk)), withdrawn.filter(is_late)
        # Nothing trades during a call.
        if any(trading.volume(side, end.starts_at, end.ends_at - AT_ONCE) for side in Side):
            continue
        firms, sides = (tables.numbers(late, name) for name in ("participant_id", "side_code"))
        for firm, side in sorted({*zip(firms.tolist(), sides.tolist(), strict=True)}):
            pulls = pulls_of(late.filter((firms == firm) & (sides == side)), day.firms)
            book, reference = partial(flow.book_before, pk, firm), _last_price(tape, end.starts_at)
            if found := indicative_price.episode(pulls, call.ends_at, book, reference, trading.usual, limits):
                yield pk, found


def _last_price(tape: Tape, before: datetime) -> Decimal | None:
    earlier = tape[tape.time < tables.micros(before)]
    return tables.price(earlier.price[earlier.time == earlier.time[-1]].max()) if len(earlier) else None


def _call(day: Day, changes: Sequence[StateChange], tape: Tape) -> Period:
    """With no phases on record, the auction's trades show its end, or else the close does.

    That is safe where there was no auction, since a book in continuous trading has no indicative price.
    """
    recorded = (call.period for call in Phases(changes).calls() if call.phase is Phase.CLOSING_AUCTION)
    call, netted = next(recorded, Period(day.period.starts_at)), tape.time[tape.has(Trait.CLOSING_AUCTION)]
    if len(netted):
        return Period(call.starts_at, tables.instant(netted[0]))
    return call if call.ends_at < END else Period(call.starts_at, max(day.session.ends_at, call.starts_at))
