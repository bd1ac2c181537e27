"""For the patterns that either the tape or the order log can show: which to read for each instrument."""

from collections.abc import Callable, Iterator

import numpy as np

from abuse.day import Day
from abuse.detectors.parties import note_missing_parties
from abuse.fills import Fills
from abuse.flow import Flow, tape_source
from abuse.trading import Source
from market.flow.tables import Mask, Numbers


def choose(day: Day, tells: Callable[[Fills], Mask], lacking: str) -> Iterator[tuple[Source, Mask]]:
    """Each source, with the fills to look at in it: those of the instruments in which some fill `tells` what is needed.

    The tape goes first, since it has both sides of every trade. Where neither will do, the day lacks `lacking`.
    """
    sources: list[Source] = [day.shared(tape_source)] if "trades" in day.feeds else []
    sources += [day.shared(Flow).source] if "orders" in day.feeds else []
    if not sources:
        day.lacks("trades or orders")
    covered: Numbers = np.zeros(0, np.int64)
    for source in sources:
        fills = source.fills
        telling = np.setdiff1d(fills.instrument[tells(fills)], covered)
        covered = np.union1d(covered, telling)
        if len(telling):
            yield source, np.isin(fills.instrument, telling)
    if {pk for source in sources for pk in source.sums} - set(covered.tolist()):
        day.lacks(lacking)
    if "orders" not in day.feeds:
        note_missing_parties(day)
    elif "trades" not in day.feeds:
        day.shared(Flow).note_gaps()
