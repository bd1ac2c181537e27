import itertools
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from rulebook import bookings
from rulebook.bookings import Chain, Deal, Link
from rulebook.terms import Side

HOUSE = "clearing house"
chains = st.builds(Chain, st.sampled_from("ABC")) | st.builds(
    Chain, st.sampled_from("DEF"), st.just(False), st.sampled_from("AB")
)
prices = st.decimals(-1000, 20_000, places=4)
deals = st.builds(Deal, chains, chains, prices, st.integers(1, 10_000))


def as_traded(deal):
    """Contracts and cash of each firm against each other, worked out without the module under test."""
    ledger = Counter()
    for side, chain in ((Side.BUY, deal.buyer), (Side.SELL, deal.seller)):
        path = [chain.participant, HOUSE] if chain.clears_itself else [chain.participant, chain.clearing_member, HOUSE]
        for party, against in itertools.pairwise(path):
            enter(ledger, party, against, side, deal.price, deal.quantity)
    return ledger


def enter(ledger, party, against, side, price, quantity):
    for firm, other, sign in ((party, against, side.sign), (against, party, -side.sign)):
        ledger[firm, other, "contracts"] += sign * quantity
        ledger[firm, other, "cash"] -= sign * quantity * price


def after(deal, entries):
    ledger = as_traded(deal)
    for entry in entries:
        against = HOUSE if entry.link is Link.CLEARING_HOUSE else entry.clearing_member
        enter(ledger, entry.party, against, entry.side, entry.price, entry.quantity)
    return ledger


@given(deals)
def test_a_cancelled_trade_nets_to_zero_for_every_party(deal):
    assert not any(after(deal, bookings.cancellation(deal)).values())


@given(deals, prices)
def test_a_corrected_trade_nets_to_the_corrected_price(deal, price):
    assert after(deal, bookings.correction(deal, price)) == as_traded(
        Deal(deal.buyer, deal.seller, price, deal.quantity)
    )


@given(deals, chains)
def test_a_take_over_nets_to_the_same_trade_with_the_party_changed(deal, successor):
    expected = as_traded(Deal(successor, deal.seller, deal.price, deal.quantity))
    assert after(deal, bookings.take_over(deal, Side.BUY, successor)) == expected
