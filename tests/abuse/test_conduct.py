"""A firm beside its past and its peers, on three days that can be counted by hand."""

from datetime import date
from decimal import Decimal as D

import pytest
from django.core.cache import cache

from abuse.conduct import counting, days
from abuse.conduct.comparison import comparison
from accounts.models import Participant
from intake import services
from market.flow import tables
from market.flow.reading import ShardDay
from market.models import Product
from rulebook.abuse.conduct import standout
from rulebook.abuse.episodes import Instance
from rulebook.abuse.patterns import Code, Unit
from tests.abuse.alerts import abuse_alert
from tests.helpers import NOW, at, future, load, person, signed_in

DAY = date(2019, 4, 10)
ORDERS = "time,participant,instrument,order_id,action,quantity,reason\n"
TRADES = "time,instrument,price,quantity,buyer,seller,aggressor\n"


@pytest.fixture(scope="module")
def _market(module_db):
    future(firms=("ALPHA", "BRAVO", "ELSEWHERE", "IDLE"))
    future("OTHER", instruments=("O1",))
    load(
        "orders",
        ORDERS
        + """2019-04-08 10:00:00,ALPHA,F1,old,add,8,
        2019-04-10 10:00:00,ALPHA,F1,pulled,add,100,
        2019-04-10 10:00:00,ALPHA,F1,filled,add,10,
        2019-04-10 10:00:00,ALPHA,F1,rests,add,6,
        2019-04-10 10:00:00,ALPHA,F1,expires,add,4,
        2019-04-10 10:00:00,BRAVO,F1,rests,add,5,
        2019-04-10 10:00:00,ELSEWHERE,O1,rests,add,9999,
        2019-04-10 10:00:00.5,ALPHA,F1,pulled,modify,200,
        2019-04-10 10:00:01,ALPHA,F1,pulled,delete,,
        2019-04-10 10:00:02,ALPHA,F1,filled,fill,4,
        2019-04-10 10:00:03,ALPHA,F1,rests,delete,1,
        2019-04-10 10:00:04,ALPHA,F1,filled,fill,6,
        2019-04-10 10:00:05,ALPHA,F1,old,delete,,
        2019-04-10 10:00:16,ALPHA,F1,expires,delete,,exchange""",
    )
    load(
        "trades",
        TRADES
        + """2019-04-09 10:00:00,F1,100,7,BRAVO,ALPHA,
        2019-04-10 10:00:02,F1,100,4,ALPHA,BRAVO,buy
        2019-04-10 10:00:04,F1,100,6,ALPHA,BRAVO,sell
        2019-04-10 10:00:05,F1,100,1,BRAVO,ALPHA,
        2019-04-10 10:00:06,F1,100,5,ALPHA,ALPHA,buy""",
    )


@pytest.fixture
def alpha(_market, db):
    return Participant.objects.get(code="ALPHA")


def figures(found):
    return {each.measure.name: each for each in found.measures}


@pytest.mark.parametrize("chunk", [1000, 2])
def test_the_figures_of_a_day_however_its_log_is_cut(alpha, monkeypatch, chunk):
    whole = ShardDay.between

    def in_chunks(log, period):
        events = tables.joined(whole(log, period))
        return (events[first : first + chunk] for first in range(0, len(events), chunk))

    monkeypatch.setattr(ShardDay, "between", in_chunks)
    assert {name: each.value for name, each in figures(comparison(alpha, NOW)).items()} == {
        "orders": 4,
        "order_size": 30,
        "cancelled": 25,
        "lifetime": 4,
        "messages_per_fill": 4,
        "volume": 21,
        "self_trades": 25,
        "aggressive": 45,
    }


def test_what_a_day_or_a_peer_lacks_is_missing_and_not_zero(alpha):
    found = comparison(alpha, NOW)
    assert (found.trading_date, [day.day for day in found.earlier_dates], found.peer_count) == (DAY, [8, 9], 1)
    measured = figures(found)
    assert (measured["order_size"].history, measured["volume"].history) == ([8, None], [None, 7])
    assert (measured["aggressive"].past.median, measured["lifetime"].peers.values) == (None, [])
    assert (measured["order_size"].peers.values, measured["aggressive"].peers.median) == ([5], 60)
    assert figures(comparison(alpha, NOW, day=date(2019, 4, 9)))["cancelled"].value is None
    assert comparison(Participant.objects.get(code="IDLE"), NOW).trading_date is None
    elsewhere = figures(comparison(alpha, NOW, day=DAY, product=Product.objects.get(code="OTHER")))["order_size"]
    assert (elsewhere.value, elsewhere.peers.values) == (None, [D(9999)])


def test_a_day_is_counted_once_and_again_when_its_records_change(alpha, monkeypatch):
    comparison(alpha, NOW)
    with monkeypatch.context() as patch:
        patch.setattr(counting, "of_orders", pytest.fail)
        patch.setattr(counting, "of_trades", pytest.fail)
        assert figures(comparison(Participant.objects.get(code="BRAVO"), NOW))["volume"].value == 11
    monkeypatch.setattr(days, "_REUSE", 0)
    late = load("trades", TRADES + "2019-04-10 11:00,F1,100,100,ALPHA,BRAVO,")
    load("orders", ORDERS + "2019-04-10 11:00,ALPHA,F1,late,add,30,")
    assert [figures(comparison(alpha, NOW))[name].value for name in ("volume", "orders")] == [121, 5]
    services.withdraw(None, late, NOW, reason="Wrong size")
    load("trades", TRADES + "2019-04-10 11:00,F1,100,200,ALPHA,BRAVO,")
    assert figures(comparison(alpha, NOW))["volume"].value == 221


def test_with_little_time_each_request_counts_some_more_and_says_what_is_left(alpha, monkeypatch):
    monkeypatch.setattr(days, "MOST_SECONDS", -1)
    cache.clear()
    assert [comparison(alpha, NOW).days_pending for _ in range(4)] == [1, 1, 1, 0]


def test_the_page_and_the_api_show_figures_gaps_and_alerts(alpha):
    abuse_alert(Code.WASH_TRADE, "F1", ["ALPHA"], [Instance(at("10:00", "2019-04-09"), at("10:01", "2019-04-09"), "")])
    abuse_alert(Code.WASH_TRADE, "F1", ["BRAVO"], [Instance(at("10:00"), at("10:01"), "")])
    client = signed_in(person("supervisor", "supervisor"))
    answer = client.get(f"/api/v1/participants/{alpha.pk}/conduct/").json()
    [wash] = [each for each in answer["alerts"] if each["pattern"] == "wash_trade"]
    assert (wash["on_day"], wash["earlier"], wash["peers_named"]) == (0, 1, 1)
    assert answer["measures"][1]["history"] == ["8", None]
    page = f"/participants/{alpha.pk}/conduct/"
    assert "30 contracts" in client.get(page).text
    assert "No data on its orders" in client.get(page, {"date": "2019-04-09"}).text
    assert "There is no product" in client.get(page, {"product": "NONE"}).text


@pytest.mark.parametrize(
    ("value", "others", "unit", "expected"),
    [
        (90, [10, 12], Unit.COUNT, "too_few"),
        (90, [10, 12, 30], Unit.COUNT, "far_above"),
        (90, [10, 12, 100], Unit.COUNT, "usual"),
        (31, [10, 12, 30], Unit.COUNT, "usual"),
        (1, [10, 12, 30], Unit.COUNT, "far_below"),
        (99, [88, 90, 92], Unit.PERCENT, "far_above"),
        (0.3, [0, 0, 0], Unit.PERCENT, "usual"),
        (0, [0, 0, 0], Unit.COUNT, "usual"),
    ],
)
def test_a_figure_stands_out_only_when_it_is_both_rare_and_far(value, others, unit, expected):
    assert standout(value, others, unit) == expected
