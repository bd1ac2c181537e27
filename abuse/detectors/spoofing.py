"""Candidates for spoofing: the fills soon after which their firm withdrew enough on the other side."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from abuse.day import Day, Episodes
from abuse.detectors import largest
from abuse.fills import Fills, micros
from abuse.flow import Flow, by_instrument, pulls_of
from market.flow import tables, timed
from market.flow.tables import NONE, Mask, Numbers, Table
from market.flow.timed import Timed
from rulebook.abuse import spoof, spoofing
from rulebook.abuse.episodes import Episode
from rulebook.abuse.flow import WITHDRAWAL_TIME, Usual
from rulebook.abuse.patterns import Limits


def run(day: Day, limits: Limits) -> Episodes:
    flow: Flow = day.shared(Flow)
    flow.note_gaps()
    if not len(withdrawn := flow.withdrawn):
        return
    time, placed_at, limit = (tables.numbers(withdrawn, name) for name in ("time", "placed_at", "limit"))
    withdrawn = withdrawn.filter((limit != NONE) & (time - placed_at <= micros(limits.span("longest_rest"))))
    for pk, own in by_instrument(withdrawn):
        if pk not in flow.source_of(pk).sums:
            continue
        firms, is_large = tables.numbers(own, "participant_id"), _of_largest_withdrawals(own)
        for firm, episode in _judged(flow, pk, own.filter(is_large), limits):
            if is_large[firms == firm].all():
                yield pk, episode
            else:
                yield from ((pk, whole) for _, whole in _judged(flow, pk, own.filter(firms == firm), limits))


def candidates(fills: Fills, withdrawn: Table, usual: Usual, limits: Limits) -> Numbers:
    """Of one instrument's fills, all those around which `spoof.around` may find something."""
    time, size, first_at, depth = (tables.numbers(withdrawn, name) for name in ("time", "size", "first_at", "depth"))
    by_firm, since = fills.by_firm, np.maximum(first_at, time - micros(spoof.soon(usual, limits)))
    stood = by_firm.spans(_keys(withdrawn) ^ 1, since, time)
    shown = by_firm.covering(size, stood)
    # The rule takes the deepest book of them all, so this sum, rounded up, is never less than its share.
    share = by_firm.covering(-(-size * 10**4 // np.maximum(depth, 1)), stood) / 10**4
    has_share = (shown >= spoof.LEAST_TIMES * usual.order) & (share >= limits.share("side_share"))
    is_large = has_share | (shown >= spoof.large(usual, limits))
    return np.flatnonzero(is_large & (shown >= limits.number("imbalance") * fills.open_before))


def _judged(flow: Flow, pk: int, withdrawn: Table, limits: Limits) -> Iterator[tuple[int, Episode]]:
    """By firm."""
    source, firms = flow.source_of(pk), tables.numbers(withdrawn, "participant_id")
    trading, own = flow.trading(pk, source), source.fills.of(pk)
    rows = own.start + np.flatnonzero(np.isin(source.fills.firm[own], firms))
    if not len(rows):
        return
    for _, firm, fills in source.by_firm(rows[candidates(source.fills[rows], withdrawn, trading.usual, limits)]):
        pulls = pulls_of(withdrawn.filter(firms == firm), flow.day.firms)
        orders_at = partial(flow.book_before, pk, firm, others=False)
        if found := spoofing.episode(source.records(fills), pulls, trading, orders_at, limits):
            yield firm, found


def _of_largest_withdrawals(withdrawn: Table) -> Mask:
    """For each pull."""
    time, size, first_at = (tables.numbers(withdrawn, name) for name in ("time", "size", "first_at"))
    keys, found = _keys(withdrawn), np.empty(len(withdrawn), np.bool_)
    by_side = Timed(keys, time)
    order = by_side.order
    begins = by_side.begins_run(micros(WITHDRAWAL_TIME)) | (first_at[order] > np.roll(time[order], 1))
    first, sizes = order[begins], np.add.reduceat(size[order], np.flatnonzero(begins))
    found[order] = largest.of_each(keys[first] >> 1, sizes, time[first])[np.cumsum(begins) - 1]
    return found


def _keys(withdrawn: Table) -> Numbers:
    return timed.key(*(tables.numbers(withdrawn, name) for name in ("instrument_id", "participant_id", "side_code")))
