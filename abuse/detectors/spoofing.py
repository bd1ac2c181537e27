"""Candidates for spoofing: the fills soon after which their firm withdrew enough on the other side."""

from functools import partial

import numpy as np

from abuse.day import Day, Episodes
from abuse.fills import Fills, micros
from abuse.flow import Flow, pulls_of
from market.flow import tables, timed
from market.flow.tables import NONE, Numbers, Table
from market.flow.timed import Timed
from rulebook.abuse import spoofing
from rulebook.abuse.flow import Usual
from rulebook.abuse.patterns import Limits


def run(day: Day, limits: Limits) -> Episodes:
    flow: Flow = day.shared(Flow)
    flow.note_gaps()
    instruments, firms = (tables.numbers(flow.withdrawn, name) for name in ("instrument_id", "participant_id"))
    for pk in np.unique(instruments).tolist():
        source = flow.source_of(pk)
        if pk not in source.sums:
            continue
        trading, own, pulls = flow.trading(pk, source), source.fills.of(pk), np.flatnonzero(instruments == pk)
        rows = own.start + candidates(source.fills[own], flow.withdrawn.take(pulls), trading.usual, limits)
        for _, firm, fills in source.by_firm(rows):
            withdrawn = pulls_of(flow.withdrawn.take(pulls[firms[pulls] == firm]), day.firms)
            orders_at = partial(flow.book_before, pk, firm, others=False)
            if found := spoofing.episode(source.records(fills), withdrawn, trading, orders_at, limits):
                yield pk, found


def candidates(fills: Fills, withdrawn: Table, usual: Usual, limits: Limits) -> Numbers:
    """Of one instrument's fills, all those around which `spoofing.around` may find something."""
    time, size, first_at, placed_at, limit, depth, *whose = (
        tables.numbers(withdrawn, name)
        for name in (
            *("time", "size", "first_at", "placed_at", "limit", "depth"),
            *("instrument_id", "participant_id", "side_code"),
        )
    )
    keys, by_firm = timed.key(*whose) ^ 1, Timed(fills.key, fills.time)
    stood = by_firm.spans(keys, np.maximum(first_at, time - micros(spoofing.soon(usual, limits))), time)
    counted = size * ((limit != NONE) & (time - placed_at <= micros(limits.span("longest_rest"))))
    shown = by_firm.covering(counted, stood)
    # The rule takes the deepest book of them all, so this sum, rounded up, is never less than its share.
    share = by_firm.covering(-(-counted * 10**4 // np.maximum(depth, 1)), stood) / 10**4
    times = shown / usual.order
    is_large = (times >= limits.number("size_times")) | (
        (times >= spoofing.LEAST_TIMES) & (share >= limits.share("side_share"))
    )
    return np.flatnonzero(is_large & (shown >= limits.number("imbalance") * fills.open_before))
