"""Finding the links between firms that are too strong for chance, and that close into rings."""

from collections.abc import Mapping
from math import log

import numpy as np

from abuse.day import Day, Episodes
from abuse.detectors.parties import note_missing_parties
from abuse.tape import Numbers, Tape
from rulebook.abuse import circular_trading
from rulebook.abuse.patterns import Limits

# So that rounding never drops a link that the rule would keep.
_MARGIN = 1e-6
# To the rule, any smaller chance may be zero.
_LEAST_CHANCE = 1e-300


def run(day: Day, limits: Limits) -> Episodes:
    note_missing_parties(day)
    found = candidates(day.tape, limits)
    deals = day.deals_by_instrument(found)
    for instrument_id, own in deals.items():
        for episode in circular_trading.episodes(own, market_of(day.tape.of(instrument_id), day.firms), limits):
            yield instrument_id, episode


def market_of(tape: Tape, firms: Mapping[int, str]) -> circular_trading.Market:
    def counts(parties: Numbers) -> dict[str, int]:
        known, sizes = np.unique(parties[parties != 0], return_counts=True)
        return dict(zip(map(firms.__getitem__, known.tolist()), sizes.tolist(), strict=True))

    volume = int(tape.quantity.sum())
    return circular_trading.Market(tape.sizes, volume, counts(tape.buyer), counts(tape.seller))


def candidates(tape: Tape, limits: Limits) -> Tape:
    """All trades of each link that may be part of a ring."""
    if not tape.buyer.any():
        return tape[:0]
    # A firm in an instrument is a node.
    firms = int(max(tape.buyer.max(), tape.seller.max())) + 1
    place = np.cumsum(np.diff(tape.instrument, prepend=tape.instrument[0]) > 0)
    seller, buyer = place * firms + tape.seller, place * firms + tape.buyer
    _, link, size = np.unique(seller * firms + tape.buyer, return_inverse=True, return_counts=True)
    is_between_firms = (tape.buyer != tape.seller) & (tape.buyer != 0) & (tape.seller != 0)
    rows = _closing(np.flatnonzero(is_between_firms & (size[link] >= limits.count("fewest_laps"))), seller, buyer)
    if not len(rows):
        return tape[:0]
    # Searching is several times quicker for keys that come in order.
    rows = rows[np.argsort((link[rows] << 31) + tape.quantity[rows])]

    count, everybody = size[link[rows]], np.bincount(place)[place[rows]]
    sold, bought = np.bincount(seller)[seller[rows]], np.bincount(buyer)[buyer[rows]]
    expected = np.maximum(bought * (sold - count), sold * (bought - count)) / np.maximum(everybody - count, 1)
    quantity, least_chance = tape.quantity[rows], np.full(len(size), np.inf)
    of_link, of_instrument = _SizeCounts(link[rows], quantity), _SizeCounts(place, tape.quantity)
    log_factorials = np.cumsum(np.log(np.maximum(np.arange(count.max() + 1), 1)))
    alike = np.ceil(quantity * (1 - limits.share("alike_percent"))).astype(np.int64)
    for least, most in ((quantity, _SizeCounts.LARGEST), (alike, quantity)):
        met = of_link.between(link[rows], least, most)
        by_chance = expected * of_instrument.between(place[rows], least, most) / everybody
        with np.errstate(divide="ignore"):
            likelihood = met * np.log(by_chance) - log_factorials[met]
        np.minimum.at(least_chance, link[rows], np.where(met >= limits.count("fewest_laps"), likelihood, np.inf))

    most_likely = log(max(limits.share("chance_percent"), _LEAST_CHANCE)) + _MARGIN
    rows = _closing(np.sort(rows[least_chance[link[rows]] <= most_likely]), seller, buyer)
    return tape[rows[np.isin(link[rows], _strongest(link[rows], place[rows], least_chance))]]


def _strongest(links: Numbers, places: Numbers, log_chances: Numbers) -> Numbers:
    """In each instrument, the links that the rule follows, and any that may tie with the last of them."""
    links, first_rows = np.unique(links, return_index=True)
    places, chances = places[first_rows], np.maximum(log_chances[links], log(_LEAST_CHANCE))
    stays = np.ones(len(links), np.bool_)
    for place in np.flatnonzero(np.bincount(places) > circular_trading.MOST_LINKS):
        own = chances[places == place]
        stays[places == place] = own <= np.sort(own)[circular_trading.MOST_LINKS - 1] + _MARGIN
    return np.asarray(links[stays])


def _closing(rows: Numbers, seller: Numbers, buyer: Numbers) -> Numbers:
    """Without the links that lead nowhere, or come from nowhere."""
    while not (stays := np.isin(buyer[rows], seller[rows]) & np.isin(seller[rows], buyer[rows])).all():
        rows = rows[stays]
    return rows


class _SizeCounts:
    """How many of a group's trades have a quantity within some bounds."""

    LARGEST = 2**31 - 1

    def __init__(self, groups: Numbers, quantities: Numbers) -> None:
        self._keys = np.sort((groups << 31) + quantities)

    def between(self, groups: Numbers, least: Numbers, most: Numbers | int) -> Numbers:
        first = groups << 31
        return np.searchsorted(self._keys, first + most, "right") - np.searchsorted(self._keys, first + least)
