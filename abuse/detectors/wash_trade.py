"""Finding the trades that may have one owner on both sides."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abuse.day import Day, Episodes
from abuse.detectors.parties import note_missing_parties
from abuse.tape import SOME_CLIENT, Tape, Trait
from rulebook.abuse import wash_trade
from rulebook.abuse.chance import Sizes
from rulebook.abuse.patterns import Limits
from rulebook.abuse.trades import Deal
from rulebook.abuse.wash_trade import Basis, Owner


def run(day: Day, limits: Limits) -> Episodes:
    tape = day.tape
    note_missing_parties(day)
    within_a_firm = candidates(tape)
    names_clients = bool(tape.has(Trait.NAMES_CLIENT).any())
    if not names_clients and not tape.has(Trait.NAMES_ACCOUNT).any():
        if len(within_a_firm) or not day.lacking:
            day.lacks("clients, accounts or traders")
        return
    deals, unknown = day.deals(within_a_firm.number), 0
    for instrument_id, own in within_a_firm.by_instrument():
        found = [deals[number] for number in own.number.tolist()]
        owners = wash_trade.by_owner(
            sorted(found, key=lambda deal: (deal.at, deal.name)), tape_names_clients=names_clients
        )
        unknown += sum(len(each) for owner, each in owners.items() if owner.basis is Basis.UNKNOWN)
        whole, rows = tape.of(instrument_id), {deal.name: row for row, deal in enumerate(found)}
        sizes, activity = Sizes(np.sort(whole.quantity)), partial(_activity, whole, own, rows)
        for episode in wash_trade.episodes(owners, sizes, int(whole.quantity.sum()), activity, limits):
            yield instrument_id, episode
    if unknown:
        day.lacks(f"clients, accounts or traders for {unknown:,} of the trades within one firm")


def candidates(tape: Tape) -> Tape:
    """The trades within one firm, but for those between two clients that the tape names."""
    two_clients = (tape.buy_owner != tape.sell_owner) & (np.minimum(tape.buy_owner, tape.sell_owner) > SOME_CLIENT)
    return tape[(tape.buyer == tape.seller) & (tape.buyer != 0) & ~two_clients]


def _activity(whole: Tape, own: Tape, rows: dict[str, int], owner: Owner, deals: Sequence[Deal]) -> tuple[int, int]:
    sample = rows[deals[0].name]
    bought = (whole.buyer == own.buyer[sample]) & (whole.buy_owner == own.buy_owner[sample])
    sold = (whole.seller == own.seller[sample]) & (whole.sell_owner == own.sell_owner[sample])
    return int(bought.sum()), int(sold.sum())
