"""The search in whole columns loses nothing that the rule would find in all of the trades."""

import random
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from abuse.detectors import circular_trading, marking_the_close, pump_and_dump, wash_trade
from abuse.tape import OWN_ACCOUNT, SOME_CLIENT, UNSTATED, Tape, Trait
from market.flow.tables import billionths, micros
from rulebook.abuse import circular_trading as rings
from rulebook.abuse import marking_the_close as closes
from rulebook.abuse import pump_and_dump as pumps
from rulebook.abuse import wash_trade as washes
from rulebook.abuse.trades import Deal, Party
from rulebook.terms import Account, Phase
from tests.abuse.tapes import CLOSES
from tests.helpers import examples

FIRMS = {number: f"F{number}" for number in range(1, 7)}
INSTRUMENTS = (3, 4, 9)


def random_deals(rng):
    """Few firms, sizes and instants, in bunches, so that every pattern turns up now and then."""
    firms = [None, *list(FIRMS.values())[: rng.randint(2, 6)]]
    at, price, deals = CLOSES + timedelta(seconds=1), 100, []
    for _ in range(rng.randint(1, 6)):
        ring, size = rng.sample(firms, rng.randint(1, min(4, len(firms)))), rng.choice([1, 4, 30])
        pause, trend, is_ring = rng.choice([1, 5, 200]), rng.choice([-2, 0, 0, 1]), rng.random() < 0.4
        for step in range(rng.randint(1, 20)):
            at -= timedelta(seconds=rng.choice([0, 1, 1, 2]) * pause)
            price = max(price + rng.randint(-1, 1) + trend, 1)
            names = (ring * 2)[step % len(ring) :][:2] if is_ring else rng.choices(firms, k=2)
            parties = (Party(name, None, rng.choice([None, *Account]), rng.choice([None, "K", "L"])) for name in names)
            phase = Phase.CLOSING_AUCTION if rng.random() < 0.1 else Phase.CONTINUOUS
            deals.append(Deal(f"T{len(deals)}", at, Decimal(price), size + rng.randint(0, 2), *parties, phase=phase))
    return deals[::-1]


def owner(party):
    if party.account in (Account.PROPRIETARY, Account.MARKET_MAKER):
        return OWN_ACCOUNT
    return ord(party.client) if party.client else SOME_CLIENT if party.account else UNSTATED


def tape_of(by_instrument):
    keys = {None: 0} | {code: pk for pk, code in FIRMS.items()}
    rows = [
        (
            *(pk, number, micros(deal.at), billionths(deal.price), deal.quantity),
            *(keys[deal.buyer.firm], keys[deal.seller.firm], owner(deal.buyer), owner(deal.seller)),
            Trait.CLOSING_AUCTION * (deal.phase is Phase.CLOSING_AUCTION),
        )
        for pk, deals in by_instrument.items()
        for number, deal in enumerate(deals)
    ]
    return Tape(*np.array(rows, np.int64).T)


@pytest.fixture(scope="module")
def days():
    made = [{pk: random_deals(random.Random(seed * 10 + pk)) for pk in INSTRUMENTS} for seed in range(examples(80))]
    return [(deals, tape_of(deals)) for deals in made]


def compare(days, candidates, judge):
    """Also that the examples prove something: the rule finds episodes, and the search leaves trades out."""
    found = left_out = 0
    for by_instrument, tape in days:
        kept = candidates(tape)
        for pk, deals in by_instrument.items():
            expected = judge(deals, tape.of(pk))
            assert judge([deals[number] for number in kept.of(pk).number], tape.of(pk)) == expected
            found += len(expected)
        left_out += len(tape) - len(kept)
    assert found >= 10
    assert left_out > 0


def test_wash_trades(days):
    compare(days, wash_trade.candidates, lambda deals, _: washes.by_owner(deals, tape_names_clients=True))


@pytest.mark.parametrize("most_links", [rings.MOST_LINKS, 3])
@pytest.mark.parametrize("changed", [{}, {"fewest_laps": Decimal(2), "chance_percent": Decimal(20)}])
def test_rings(days, changed, most_links, monkeypatch):
    monkeypatch.setattr(rings, "MOST_LINKS", most_links)
    limits = rings.PATTERN.limits(changed)

    compare(
        days,
        lambda tape: circular_trading.candidates(tape, limits),
        lambda deals, tape: list(rings.episodes(deals, circular_trading.market_of(tape, FIRMS), limits)),
    )


def test_of_a_busy_tape_only_the_strongest_links_are_read_and_a_ring_is_among_them(monkeypatch):
    monkeypatch.setattr(rings, "MOST_LINKS", 20)
    rng, size = np.random.default_rng(1), 60_000
    seller, buyer, quantity = rng.integers(1, 61, size), rng.integers(1, 61, size), rng.integers(1, 50, size)
    seller[:30], buyer[:30], quantity[:30] = [1, 2, 3] * 10, [2, 3, 1] * 10, 500
    nothing, numbers = np.zeros(size, np.int64), np.arange(size)
    tape = Tape(nothing, numbers, numbers, nothing, quantity, buyer, seller, nothing, nothing, nothing)

    kept = circular_trading.candidates(tape, rings.PATTERN.limits())

    links = set(zip(kept.seller.tolist(), kept.buyer.tolist(), strict=True))
    assert len(links) == 20
    assert links >= {(1, 2), (2, 3), (3, 1)}


@pytest.mark.parametrize("changed", [{}, {"window_seconds": Decimal(20), "share_percent": Decimal(30)}])
def test_marking_the_close(days, changed):
    limits, close = closes.PATTERN.limits(changed), closes.Close(CLOSES, "close")

    compare(
        days,
        lambda tape: marking_the_close.candidates(tape, CLOSES, limits),
        lambda deals, _: list(closes.episodes(deals, close, lambda at: closes.Usual(0.5, 1, 5), Decimal(1), limits)),
    )


@pytest.mark.parametrize("usual", [None, pumps.Usual(4, 0.01, 0.02)])
def test_pumps(days, usual):
    limits = pumps.PATTERN.limits({"fewest_matches": Decimal(6), "force": Decimal(1), "rise_percent": Decimal(10)})
    earlier, found = {pk: [(usual, usual)] if usual else [] for pk in INSTRUMENTS}, 0

    for _, tape in days:
        expected = {pk: pumps.bursts(pump_and_dump.matches(tape.of(pk)), earlier[pk], limits) for pk in INSTRUMENTS}
        expected = {pk: bursts for pk, bursts in expected.items() if bursts}
        assert pump_and_dump.bursts(tape, pump_and_dump.extremes(tape)[0], earlier, limits) == expected
        found += len(expected)

    assert found >= 10
