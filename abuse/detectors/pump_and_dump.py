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


def run(day: Day, limits: Limits) -> Episodes:
    tape = day.tape.in_book
    today = extremes(tape)
    history = day.history("extremes", {pk: [own.matches, own.travel, own.range] for pk, own in today.items()})
    earlier = {pk: [Usual(*each) for each in history.get(pk, ())] for pk in today}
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
    tape: Tape, today: Mapping[int, Usual], earlier: Mapping[int, list[Usual]], limits: Limits
) -> dict[int, list[Burst]]:
    found = {}
    for pk, most in today.items():
        if most.matches < limits.count("fewest_matches") or most.range < limits.share("rise_percent"):
            continue
        usual = pump_and_dump.usual_of(earlier[pk]) if earlier.get(pk) else None
        if usual is None or most.matches >= limits.number("rush_times") * usual.matches:
            found[pk] = pump_and_dump.bursts(matches(tape.of(pk)), usual, limits)
    return {pk: own for pk, own in found.items() if own}


def extremes(tape: Tape) -> dict[int, Usual]:
    """By instrument, but for those with a price of zero or less."""
    if not len(tape):
        return {}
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
    columns = (
        tape.instrument[tape.starts],
        np.maximum.reduceat(ends - np.arange(len(ends)), starts),
        np.maximum.reduceat(travel[ends] - travel[:-1], starts) / 10**6,
        np.minimum.reduceat(tape.price, tape.starts),
        np.maximum.reduceat(tape.price, tape.starts),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return {pk: Usual(count, far, high / low - 1) for pk, count, far, low, high in rows if low > 0}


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
