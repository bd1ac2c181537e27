"""Measuring each instrument's busiest minute and range, which are both later days' norm and today's first test."""

from collections.abc import Mapping

import numpy as np

from abuse.day import Day, Episodes
from abuse.tape import MINUTE, Numbers, Tape
from market.flow.tables import instant, micros
from market.models import Instrument
from rulebook.abuse import pump_and_dump
from rulebook.abuse.patterns import Limits
from rulebook.abuse.pump_and_dump import Burst, Match, Usual
from rulebook.terms import InstrumentKind

# Fewer matches in a minute are no burst.
_BUSY = 10


def run(day: Day, limits: Limits) -> Episodes:
    tape = day.tape.in_book
    today, busiest_at = extremes(tape)
    calm, _ = extremes(_away_from(tape, busiest_at))
    summaries = {pk: [_figures(whole), _figures(calm.get(pk, whole))] for pk, whole in today.items()}
    history = day.history("extremes", summaries)
    earlier = {pk: [(Usual(*whole), Usual(*calm)) for whole, calm in history.get(pk, ())] for pk in today}
    found = bursts(tape, today, earlier, limits)
    # A strategy's price is a difference, of which a percentage says nothing.
    outrights = Instrument.objects.filter(pk__in=found, kind=InstrumentKind.OUTRIGHT).values_list("pk", flat=True)
    for pk in outrights:
        own = tape.of(pk)
        for burst in found[pk]:
            period = burst.surroundings(limits)
            near = slice(*np.searchsorted(own.time, [micros(period.starts_at), micros(period.ends_at)]))
            yield pk, pump_and_dump.episode(burst, list(day.deals(own.number[near]).values()), limits)


def bursts(
    tape: Tape, today: Mapping[int, Usual], earlier: Mapping[int, list[tuple[Usual, Usual]]], limits: Limits
) -> dict[int, list[Burst]]:
    found = {}
    for pk, most in today.items():
        if most.matches < limits.count("fewest_matches") or most.range < limits.share("rise_percent"):
            continue
        days = earlier[pk]
        if not days or most.matches >= limits.number("rush_times") * pump_and_dump.usual_of(days).matches:
            found[pk] = pump_and_dump.bursts(matches(tape.of(pk)), days, limits)
    return {pk: own for pk, own in found.items() if own}


def extremes(tape: Tape) -> tuple[dict[int, Usual], dict[int, int]]:
    """By instrument, but for those with a price of zero or less. Also when a busiest minute began, if it was busy."""
    if not len(tape):
        return {}, {}
    firsts = _instants(tape)
    starts = np.searchsorted(firsts, tape.starts)
    # One line of time for all, on which each instrument follows the last after a pause.
    place = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(firsts)))
    time = tape.time[firsts] - tape.time.min()
    time += place * (time.max() + MINUTE)
    ends = np.searchsorted(time, time + MINUTE)
    highs = np.log(np.maximum(np.maximum.reduceat(tape.price, firsts), 1))
    # In whole millionths, whose sums do not depend on the instruments before.
    steps = np.rint(np.abs(np.diff(highs, prepend=0)) * 10**6).astype(np.int64)
    steps[starts] = 0
    travel = np.r_[0, np.cumsum(steps)]
    counts = ends - np.arange(len(ends))
    most = np.maximum.reduceat(counts, starts)
    busiest = firsts[(counts == most[place]) & (counts >= _BUSY)]
    columns = (
        tape.instrument[tape.starts],
        most,
        np.maximum.reduceat(travel[ends] - travel[:-1], starts) / 10**6,
        np.minimum.reduceat(tape.price, tape.starts),
        np.maximum.reduceat(tape.price, tape.starts),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    found = {pk: Usual(count, far, high / low - 1) for pk, count, far, low, high in rows if low > 0}
    return found, dict(zip(tape.instrument[busiest].tolist(), tape.time[busiest].tolist(), strict=True))


def _away_from(tape: Tape, moments: Mapping[int, int]) -> Tape:
    """These instruments' trades, but for the hour around each one's moment."""
    if not moments:
        return tape[:0]
    own = tape[np.isin(tape.instrument, list(moments))]
    at = np.repeat([moments[pk] for pk in sorted(moments)], np.diff(own.starts, append=len(own)))
    return own[np.abs(own.time - at) > 30 * MINUTE]


def _figures(usual: Usual) -> list[float]:
    return [usual.matches, usual.travel, usual.range]


def matches(tape: Tape) -> list[Match]:
    firsts = _instants(tape)
    columns = (
        np.diff(firsts, append=len(tape)),
        np.minimum.reduceat(tape.price, firsts),
        np.maximum.reduceat(tape.price, firsts),
    )
    return list(map(Match, map(instant, tape.time[firsts].tolist()), *(column.tolist() for column in columns)))


def _instants(tape: Tape) -> Numbers:
    """The first row of each instant of each instrument."""
    return np.flatnonzero(np.diff(tape.time, prepend=-1) | np.diff(tape.instrument, prepend=-1))
