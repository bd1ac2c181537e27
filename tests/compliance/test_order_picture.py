"""The order picture and replay's paging, on random flow against the rulebook's book, and on a spoof told by hand."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal as D

import pytest

from accounts.models import Participant
from common.errors import Refusal
from compliance import order_picture as pictures
from compliance import replay
from compliance.order_picture import order_picture
from market.flow import following, sketch
from market.models import Instrument, Stretch
from market.shapes import Fill
from rulebook import book
from rulebook.periods import Period
from rulebook.terms import Side
from tests.helpers import at, future, load
from tests.market.flows import as_row, random_events

EVENTS = random_events(3, at("10:00"), 400)
JUST = timedelta.resolution
SPOOF = """time,participant,instrument,order_id,action,quantity,side,price
    2019-04-10 09:00:00,BRAVO,F2,bid,add,40,buy,99
    2019-04-10 09:00:00,BRAVO,F2,ask,add,40,sell,103
    2019-04-10 09:30:00,ALPHA,F2,remote,add,1,sell,900
    2019-04-10 09:59:00,ALPHA,F2,small,add,17,buy,100
    2019-04-10 10:00:01,ALPHA,F2,large,add,122,sell,102
    2019-04-10 10:00:02,ALPHA,F2,large,modify,122,,101.5
    2019-04-10 10:00:03,ALPHA,F2,small,fill,7,,
    2019-04-10 10:00:04,ALPHA,F2,small,fill,10,,
    2019-04-10 10:00:05,ALPHA,F2,large,delete,,,"""
MINUTE = Period(at("10:00"), at("10:01"))


@pytest.fixture(scope="module")
def _market(module_db):
    future(instruments=("F1", "F2", "F3"))
    rows = [as_row(event, "F1") for event in EVENTS]
    lines = [",".join("" if value is None else str(value) for value in row.values()) for row in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(following, "LONGEST", 60)
        load("orders", "\n".join([",".join(rows[0]), *lines]))
    assert Stretch.objects.count() > 4
    load("orders", SPOOF)
    load(
        "trades",
        """time,instrument,price,quantity,buyer,seller
        2019-04-10 09:00:00,F3,100,5,BRAVO,ALPHA
        2019-04-10 10:00:10,F3,100,10,ALPHA,BRAVO
        2019-04-10 10:00:10.1,F3,100.5,30,ALPHA,BRAVO
        2019-04-10 10:00:10.2,F3,100.5,60,BRAVO,BRAVO""",
    )


@pytest.fixture
def alpha(_market, db):
    return Participant.objects.get(code="ALPHA")


def instrument(code):
    return Instrument.objects.get(code=code)


@pytest.mark.parametrize("most_moments", [300, 20])
@pytest.mark.parametrize("first", [0, 130, 333])
def test_shading_best_prices_and_bars_are_the_rulebooks_book(alpha, monkeypatch, first, most_moments):
    monkeypatch.setattr(sketch, "MOST_MOMENTS", most_moments)
    picture = order_picture(instrument("F1"), Period(EVENTS[first].at, EVENTS[-9].at), alpha)
    shading = picture.book
    assert 10 < len(shading.moments) <= most_moments
    for place, moment in enumerate(shading.moments):
        expected = book.before(EVENTS, moment + JUST)
        assert [shading.bids[place], shading.asks[place]] == [expected.best(side) for side in Side]
        sizes = Counter(dict(expected.depth(Side.BUY, 99))) + Counter(dict(expected.depth(Side.SELL, 99)))
        assert [level[place] for level in shading.sizes] == [sizes[price] for price in shading.prices]
        drawn = [bar for bar in picture.own.bars if bar.starts_at <= moment < bar.ends_at]
        assert {(bar.order_id, bar.side, bar.price, bar.size) for bar in drawn} == {
            (order.order_id, order.side, order.limit, order.open)
            for order in expected.orders.values()
            if order.participant == "ALPHA" and order.is_visible and order.limit is not None
        }


def test_an_order_is_followed_from_entry_through_reprices_and_fills_to_its_end(alpha):
    picture = order_picture(instrument("F2"), MINUTE, alpha)
    own = picture.own
    assert [
        (bar.order_id, bar.size, bar.price, bar.starts_at.second, bar.is_entry, bar.ending, bar.next_price)
        for bar in own.bars
    ] == [
        ("small", 17, 100, 0, False, "changed", 100),
        ("large", 122, 102, 1, True, "changed", D("101.5")),
        ("large", 122, D("101.5"), 2, False, "deleted", None),
        ("small", 10, 100, 3, False, "filled", None),
    ]
    assert own.fills == [Fill(at("10:00:03"), Side.BUY, 100, 7), Fill(at("10:00:04"), Side.BUY, 100, 10)]
    assert (own.orders_left_out, own.fills_from, own.opening_position) == (1, "orders", None)
    assert picture.participants == ["ALPHA", "BRAVO"]
    assert [(each.starts_at.second, each.total, each.own) for each in picture.messages] == [
        (0, 1, 1),
        (1, 1, 1),
        (4, 1, 1),
    ]


def test_thinning_keeps_the_largest_order_and_the_one_that_traded(alpha, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_BARS", 4)
    rows = [f"2019-04-10 10:00:{10 + number},ALPHA,F2,o{number},add,50,sell,103" for number in range(9)]
    load("orders", "\n".join([SPOOF.split("\n")[0], *rows]))
    own = order_picture(instrument("F2"), MINUTE, alpha).own
    assert ({bar.order_id for bar in own.bars}, own.orders_left_out) == ({"large", "small"}, 10)


def test_too_many_order_events_end_early_and_the_picture_says_so(alpha, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_EVENTS", 3)
    picture = order_picture(instrument("F2"), MINUTE, alpha)
    assert (picture.is_cut_short, picture.book.ends_at, len(picture.own.fills)) == (True, at("10:00:04"), 1)


def test_with_trades_alone_there_is_volume_the_firms_part_and_its_position(alpha, monkeypatch):
    picture = order_picture(instrument("F3"), MINUTE, alpha)
    assert (picture.book, len(picture.trades), picture.own.opening_position) == (None, 3, -5)
    assert [sum(getattr(each, name) for each in picture.volumes) for name in ("total", "own")] == [100, 40]
    assert [(fill.side, fill.quantity) for fill in picture.own.fills] == [("buy", 10), ("buy", 30)]
    monkeypatch.setattr(pictures, "MOST_FILLS", 2)
    merged = order_picture(instrument("F3"), MINUTE, Participant.objects.get(code="BRAVO")).own.fills
    assert [(fill.side, fill.price, fill.quantity) for fill in merged] == [
        ("sell", D("100.45"), 100),
        ("buy", 100.5, 60),
    ]


def test_an_empty_period_is_empty_and_a_wrong_one_is_refused(alpha):
    picture = order_picture(instrument("F3"), Period(at("12:00"), at("13:00")))
    assert (picture.book, picture.trades, picture.volumes, picture.participants) == (None, [], [], [])
    for until in (at("12:00"), at("12:00", "2019-05-10")):
        with pytest.raises(Refusal):
            order_picture(instrument("F3"), Period(at("12:00"), until))


@pytest.mark.parametrize("way", ["later", "earlier"])
def test_replay_goes_on_through_an_instant_with_more_events_than_it_shows(alpha, monkeypatch, way):
    monkeypatch.setattr(replay, "STEPS_EACH_WAY", 3)
    rows = [f"2019-04-10 10:00:06,BRAVO,F2,o{number},add,1,buy,99" for number in range(11)]
    load("orders", "\n".join([SPOOF.split("\n")[0], *rows, "2019-04-10 10:00:07,BRAVO,F2,bid,delete,,,"]))
    seen, address = [], {"at": at("08:00" if way == "later" else "11:00")}
    while address:
        found = replay.replay(instrument("F2"), **address)
        steps, start, address = found["steps"], found["start"], found[way]
        seen = [*seen, *steps[start:]] if way == "later" else [*steps[: start + 1], *seen]
    assert [step["text"].split(":")[0] for step in seen[9:-1]] == [f"BRAVO o{number}" for number in range(11)]
    assert [step["buy"][0][1] for step in seen[8:]] == [*map(str, range(40, 52)), "11"]


def test_replay_marks_a_firms_steps_and_its_part_of_each_level(alpha, monkeypatch):
    monkeypatch.setattr(replay, "STEPS_EACH_WAY", 1)
    step = replay.replay(instrument("F2"), at("10:00:03"), alpha)["steps"][-1]
    assert (step["is_own"], step["own_buy"], step["own_sell"]) == (True, [10, 0], [122, 0, 1])
    steps = replay.replay(instrument("F3"), at("10:00:10.2"), alpha)["steps"]
    assert [step["is_own"] for step in steps] == [True, False]
