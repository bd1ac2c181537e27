"""Finding the trades that may have one owner on both sides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abuse.day import Day, Episodes
from abuse.detectors.authors import COLUMNS, Authors
from abuse.detectors.parties import note_missing_parties
from abuse.tape import SOME_CLIENT, Tape, Trait
from rulebook.abuse import wash_trade
from rulebook.abuse.patterns import Limits
from rulebook.abuse.trades import Deal
from rulebook.abuse.wash_trade import Basis, Owner

_OWNERS = "clients, accounts or traders"


def run(day: Day, limits: Limits) -> Episodes:
    tape, authors = day.tape, Authors(day)
    note_missing_parties(day)
    names_clients = wash_trade.names_clients(int(tape.has(Trait.NAMES_CLIENT).sum()), len(tape))
    names_clients |= wash_trade.names_clients(*authors.naming("client"))
    names_owners = tape.has(Trait.NAMES_CLIENT | Trait.NAMES_ACCOUNT).any() or any(map(authors.names, COLUMNS))
    within_a_firm = candidates(tape) if names_owners or authors.may_tell else tape[:0]
    deals, unknown = day.deals(within_a_firm.number), 0
    place = {number: position for position, number in enumerate(deals)}
    for pk, own in within_a_firm.by_instrument():
        own = own[np.argsort([place[number] for number in own.number.tolist()])]
        found = authors.completed(pk, [deals[number] for number in own.number.tolist()])
        owners = wash_trade.by_owner(found, tape_names_clients=names_clients)
        unknown += sum(len(each) for owner, each in owners.items() if owner.basis is Basis.UNKNOWN)
        whole = tape.of(pk)
        activity = _Activity(whole, own, {deal.name: row for row, deal in enumerate(found)}, authors)
        sizes, volume = whole.sizes, int(whole.quantity.sum())
        yield from ((pk, episode) for episode in wash_trade.episodes(owners, sizes, volume, activity, limits))
    if not names_owners and unknown == len(within_a_firm) and tape.buyer.any():
        day.lacks(_OWNERS)
    elif unknown:
        day.lacks(f"{_OWNERS} for {unknown:,} of the trades within one firm")


def candidates(tape: Tape) -> Tape:
    """The trades within one firm, but for those between two clients that the tape names."""
    two_clients = (tape.buy_owner != tape.sell_owner) & (np.minimum(tape.buy_owner, tape.sell_owner) > SOME_CLIENT)
    return tape[(tape.buyer == tape.seller) & (tape.buyer != 0) & ~two_clients]


@dataclass(frozen=True)
class _Activity:
    """A `wash_trade.Activity` in one instrument. `rows` has each candidate's place, by its name."""

    whole: Tape
    candidates: Tape
    rows: dict[str, int]
    authors: Authors

    def __call__(self, owner: Owner, deals: Sequence[Deal]) -> tuple[int, int]:
        sample = self.candidates[self.rows[deals[0].name]]
        if owner.name and (owner.basis is Basis.TRADER or sample.buy_owner <= SOME_CLIENT):
            in_log = self.authors.activity(int(sample.instrument), int(sample.buyer), owner.basis.value, owner.name)
            if in_log:
                return in_log
        bought = (self.whole.buyer == sample.buyer) & (self.whole.buy_owner == sample.buy_owner)
        sold = (self.whole.seller == sample.seller) & (self.whole.sell_owner == sample.sell_owner)
        return int(bought.sum()), int(sold.sum())
