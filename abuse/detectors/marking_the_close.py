"""Finding the instruments in which one firm made much of the last volume, and measuring their usual minute."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from statistics import median

import numpy as np
from django.db.models import Max

from abuse.day import Day, Episodes
from abuse.detectors.parties import note_missing_parties
from abuse.tape import MINUTE, Tape, Trait
from compliance.models import PhaseChange
from market.flow.tables import PRICE_PLACES, instant, micros
from rulebook.abuse import marking_the_close
from rulebook.abuse.episodes import Episode
from rulebook.abuse.marking_the_close import Close, Usual
from rulebook.abuse.patterns import Limits
from rulebook.checks.records import State


def run(day: Day, limits: Limits) -> Episodes:
    tape, reach = day.tape.in_book, limits.span("window_seconds")
    note_missing_parties(day)
    if not (tape.buyer.any() or tape.seller.any()):
        return
    history = day.history("minutes", usual_minutes(tape))
    strongest: dict[tuple[int, str, str], Episode] = {}
    for close, closing in _closes(day, tape, limits):
        found = candidates(closing, close.at, limits)
        if len(found) and day.now and close.at - reach <= day.now < close.at:
            day.lacks(f"the {close.name}, which is still to come")
            day.is_behind = True
            continue
        for pk, deals in day.deals_by_instrument(found).items():
            usual = partial(_usual_before, tape.of(pk), history.get(pk, []))
            for episode in marking_the_close.episodes(deals, close, usual, day.tick, limits):
                # The moments of one close lie so near together that each sees the same trades.
                key = pk, close.name, episode.firms[0]
                strongest[key] = max(strongest.get(key, episode), episode, key=lambda each: each.score)
    yield from ((pk, episode) for (pk, _, _), episode in strongest.items())


def _closes(day: Day, tape: Tape, limits: Limits) -> Iterator[tuple[Close, Tape]]:
    """Each with the trades of the instruments that it holds for."""
    yield Close(day.session.ends_at, "close"), tape
    if earlier := limits.span("settlement_seconds"):
        yield Close(day.session.ends_at - earlier, "settlement"), tape
    auctions = tape[tape.has(Trait.CLOSING_AUCTION)]
    moments = {(int(own.time[-1]), pk) for pk, own in auctions.by_instrument()}
    if "phases" in day.feeds:
        ends = PhaseChange.objects.filter(
            product=day.product,
            time__gt=day.session.starts_at,
            time__lt=day.period.ends_at,
            phase__in=[State.CLOSING_AUCTION, State.CLOSED],
        )
        last = ends.order_by().values_list("instrument", "phase").annotate(Max("time"))
        moments |= {(micros(at), pk) for pk, _, at in last}
    for at, pk in sorted(moments):
        if at != micros(day.session.ends_at):
            yield Close(instant(at), "close"), tape.of(pk)


def candidates(tape: Tape, close_at: datetime, limits: Limits) -> Tape:
    """Where a firm may dominate a window: the trades of the longest, and of the last instant before it."""
    until, since = micros(close_at), micros(close_at - limits.span("window_seconds"))
    last = tape[(tape.time >= since) & (tape.time <= until)]
    dominated: set[int] = set()
    for part in (last, last[~last.has(Trait.CLOSING_AUCTION)]) if len(last) else ():
        for window in marking_the_close.windows(limits):
            dominated |= _dominated(part[part.time >= micros(close_at - window)], limits.share("share_percent"))
    rows = []
    for pk in sorted(dominated):
        own, offset = tape.of(pk), np.searchsorted(tape.instrument, pk)
        earlier = own.time[(own.time < since) & ~own.has(Trait.CLOSING_AUCTION)]
        first, end = np.searchsorted(own.time, [earlier[-1] if len(earlier) else since, until + 1])
        if np.ptp(own.price[first:end]):
            rows.append(offset + np.arange(first, end))
    return tape[np.concatenate(rows)] if rows else tape[:0]


def _dominated(tape: Tape, share: float) -> set[int]:
    if not len(tape):
        return set()
    instruments, place = np.unique(tape.instrument, return_inverse=True)
    firms = int(max(tape.buyer.max(), tape.seller.max())) + 1
    holders, holder = np.unique(np.r_[place * firms + tape.buyer, place * firms + tape.seller], return_inverse=True)
    net = np.abs(np.bincount(holder, np.r_[tape.quantity, -tape.quantity]))
    # Half a contract makes up for rounding.
    dominates = (net + 0.5 >= share * np.bincount(place, tape.quantity)[holders // firms]) & (holders % firms != 0)
    return set(instruments[holders[dominates] // firms].tolist())


def usual_minutes(tape: Tape) -> dict[int, list[float]]:
    """By instrument, the mean move, volume and number of trades of its minutes with trades."""
    if not len(tape):
        return {}
    minutes = np.flatnonzero(np.diff(tape.time // MINUTE, prepend=-1) | np.diff(tape.instrument, prepend=-1))
    # The middle of a minute's range does not depend on the order of its trades.
    prices = (np.maximum.reduceat(tape.price, minutes) + np.minimum.reduceat(tape.price, minutes)) // 2
    firsts = np.searchsorted(minutes, tape.starts)
    moves, counts = np.abs(np.diff(prices, prepend=0)), np.diff(firsts, append=len(minutes))
    moves[firsts] = 0
    move = np.add.reduceat(moves.astype(float), firsts) / np.maximum(counts - 1, 1) / 10**PRICE_PLACES
    volume = np.add.reduceat(tape.quantity, tape.starts) / counts
    trades = np.diff(tape.starts, append=len(tape)) / counts
    figures = np.c_[move.round(12), volume.round(3), trades.round(3)]
    return dict(zip(tape.instrument[tape.starts].tolist(), figures.tolist(), strict=True))


def _usual_before(tape: Tape, history: Sequence[list[float]], at: datetime) -> Usual:
    days = history or list(usual_minutes(tape[: np.searchsorted(tape.time, micros(at))]).values())
    return Usual(*map(median, zip(*days, strict=True))) if days else Usual(0, 0, 1)
