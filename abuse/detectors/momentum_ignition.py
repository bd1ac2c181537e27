"""Candidates for momentum ignition: the sweeps of the firms that soon traded enough of one back."""

import numpy as np

from abuse.day import Day, Episodes
from abuse.detectors import sources
from abuse.fills import micros
from abuse.trading import Source
from market.flow.tables import Mask, Numbers
from rulebook.abuse import momentum_ignition
from rulebook.abuse.patterns import Limits


def run(day: Day, limits: Limits) -> Episodes:
    for source, wanted in sources.choose(day, lambda fills: fills.firm > 0, "the parties of trades"):
        for pk, _, rows in source.by_firm(candidates(source, wanted, limits)):
            if found := momentum_ignition.episode(source.records(rows), source.trading(pk), limits):
                yield pk, found


def candidates(source: Source, wanted: Mask, limits: Limits) -> Numbers:
    """The fills of all of such a firm's sweeps, since those that it held count for it."""
    fills, pause, fewest = source.fills, micros(momentum_ignition.PAUSE), limits.count("fewest_levels")
    # Sorting by price is dear, so first go the fills that have too few others about them.
    run = np.cumsum(fills.by_firm.begins_run(pause))
    rows = fills.by_firm.order[np.bincount(run)[run] >= fewest]
    rows = rows[wanted[rows] & ~fills.is_passive[rows] & (fills.firm[rows] > 0)]
    if not len(rows):
        return np.zeros(0, np.int64)
    rows = rows[np.lexsort(((fills.sign * fills.price)[rows], fills.time[rows], fills.key[rows]))]

    rise = np.diff((fills.sign * fills.price)[rows], prepend=0)
    begins = (np.diff(fills.key[rows], prepend=0) != 0) | (np.diff(fills.time[rows], prepend=0) > pause) | (rise < 0)
    starts = np.flatnonzero(begins)
    first, last = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
    size, levels = (np.add.reduceat(each, starts) for each in (fills.quantity[rows], (begins | (rise > 0)) * 1))
    usual = source.usual_trades(fills.instrument[first])
    is_sweep = (levels >= fewest) & fills.are_large(first, last, size, usual, limits.number("size_times"))

    ended_at = fills.time[last]
    traded_back = fills.volume(fills.key[last] ^ 1, ended_at + 1, ended_at + micros(limits.span("at_once")))
    firms = fills.key[first] >> 1
    suspected = firms[is_sweep & (traded_back >= limits.share("least_reversed") * size)]
    return rows[(is_sweep & np.isin(firms, suspected))[np.cumsum(begins) - 1]]  # type: ignore[no-any-return]
