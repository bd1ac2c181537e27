"""What a participant is shown first, and what it is told that it has lost."""

import re
from decimal import Decimal as D

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils.html import strip_tags

from mistrades import losses
from mistrades.services import decisions, rights
from tests import helpers
from tests.helpers import apply, at, load, signed_in, trade

pytestmark = pytest.mark.usefixtures("portal_is_up", "_morning")
NOW = at("12:00")


@pytest.fixture(scope="module")
def _morning(_example):
    """ECHO's trades in a future that stands at 1,000, with a range of 10 and EUR 25 a point."""
    helpers.future(firms=["OTHER"])
    rows = [
        # id, time, price, quantity, ECHO's side, its order
        ("LATE", "09:20", 900, 20, "sell", "A"),
        ("SMALL", "09:10", 900, 10, "sell", "B"),
        ("OVER", "08:59", 900, 20, "sell", "C"),
        ("INSIDE", "11:35", 1004, 5, "buy", "D"),
        ("SWEEP1", "11:35", 1020, 2, "buy", "D"),
        ("SWEEP2", "11:35", 1040, 1, "buy", "D"),
        ("FRESH", "11:58", 900, 1, "sell", ""),
        ("GAIN", "11:50", 900, 20, "buy", "E"),
    ]
    lines = [
        f"{name},2019-04-10 {clock},F1,{price},{size},"
        + (f"ECHO,BRAVO,{order}," if side == "buy" else f"BRAVO,ECHO,,{order}")
        for name, clock, price, size, side, order in rows
    ]
    load("references", "\n".join(["time,instrument,price", *{f"2019-04-10 {row[1]},F1,1000" for row in rows}]))
    load("trades", "\n".join(["trade_id,time,instrument,price,quantity,buyer,seller,buy_order,sell_order", *lines]))


def listed(people, now=NOW):
    return [
        (" ".join(map(str, order.trades)), order.limit, order.loss, order.outcome)
        for order in losses.losing_orders(people.rival.participant, now)
    ]


def test_what_expires_first_comes_first_and_what_would_fail_comes_last(people):
    assert listed(people) == [
        ("SWEEP1 SWEEP2", losses.Limit(at("12:05"), "early"), D(2000), "cancel"),
        ("LATE", losses.Limit(at("12:20"), "late"), D(50_000), "vote"),
        ("FRESH", losses.Limit(at("12:28"), "early"), D(2500), "cancel"),
        ("SMALL", losses.Limit(at("12:10"), "late"), D(25_000), "reject"),
    ]


def test_an_order_has_as_many_fills_as_its_application_offers_even_where_it_met_the_firms_own(people):
    header = "trade_id,time,instrument,price,quantity,buyer,seller,buy_order,sell_order"
    load("trades", f"{header}\nOWN,2019-04-10 09:20,F1,999,1,ECHO,ECHO,Z,A")
    [order] = [each for each in losses.losing_orders(people.rival.participant, NOW) if str(each.first) == "LATE"]
    offered = signed_in(people.rival).get(reverse("apply"), {"trade": order.first.pk}).context["view"].offered
    assert (order.fills, len(offered), order.loss) == (2, 2, 50_000)


def test_a_notice_to_apply_brings_an_order_forward_and_an_application_takes_it_off(people):
    rights.send_lapse_notice(people.supervisor, trade("LATE"), at("11:58"))
    assert listed(people)[0][:2] == ("LATE", losses.Limit(at("12:03"), "notice"))
    apply(people.rival, "LATE", "11:59")
    assert [names for names, *_ in listed(people)] == ["SWEEP1 SWEEP2", "FRESH", "SMALL"]


def test_where_there_are_too_many_those_that_expire_first_are_kept(people, monkeypatch):
    monkeypatch.setattr(losses, "MOST_TRADES", 2)
    assert [names for names, *_ in listed(people)] == ["SWEEP1 SWEEP2", "LATE", "SMALL"]


@pytest.mark.parametrize("most", [1, 2, 3, 4])
def test_asking_for_a_few_gives_the_first_of_all(people, most):
    rights.send_lapse_notice(people.supervisor, trade("LATE"), at("11:58"))
    firm = people.rival.participant
    assert losses.losing_orders(firm, NOW, most=most) == losses.losing_orders(firm, NOW)[:most]


def test_the_api_gives_the_same(people, time_machine):
    time_machine.move_to(NOW)
    assert signed_in(people.rival).get("/api/v1/losing-orders/").json()[1] == {
        "instrument": "F1",
        "trades": [trade("LATE").pk],
        "loss": "50000",
        "currency": "EUR",
        "order_loss_eur": "50000.00",
        "expires_at": "2019-04-10T12:20:00+02:00",
        "limit": "late",
        "outcome": "vote",
        "reason": None,
    }


def test_the_list_of_cases_starts_with_a_running_vote_and_says_what_is_at_stake(people, time_machine):
    voted = apply(people.bravo, "GAIN", "12:21")
    decisions.confirm(people.supervisor, voted, at("12:22"))
    own = apply(people.rival, "FRESH", "12:23")
    time_machine.move_to(at("12:24"))
    text = strip_tags(signed_in(people.rival).get("/cases/").text)
    assert re.findall(r"Case \d+|EUR \S+ \w+", text) == [
        *(str(voted), "EUR 50,000.00 gained"),
        *(str(own), "EUR 2,500.00 lost"),
    ]


def trade_ids(response):
    return re.findall(r'data-label="Trade"\s*><a [^>]*>(\w+)<', response.text)


def test_home_puts_a_vote_among_the_orders_by_its_time(people, time_machine):
    decisions.confirm(people.supervisor, apply(people.bravo, "GAIN", "12:21"), at("12:22"))
    time_machine.move_to(at("12:24"))
    rights.extend(
        people.supervisor,
        people.bravo.participant.applications.get().voting_rights.get(),
        at("12:23"),
        until=at("12:30"),
        reason="Asked",
    )
    text = strip_tags(signed_in(people.rival).get("/").text)
    assert re.findall(r"Your vote|Apply by \S+|is to be rejected", text) == [
        "Apply by 12:28:00",
        "Your vote",
        "is to be rejected",
    ]


def test_home_gives_the_loss_that_can_be_undone_and_that_of_the_whole_order(people, time_machine):
    time_machine.move_to(NOW)
    text = " ".join(strip_tags(signed_in(people.rival).get("/").text).split())
    card = re.search(r"EUR 2,000.00 lost You bought 3 F1 at 1,020.0 to 1,040.0 .*? Apply for cancellation", text)[0]
    assert "2 of the order's 3 fills" in card and "the whole order counts: EUR 2,500.00" in card


def test_a_case_is_not_headed_rejected_for_fills_that_were_in_range(people):
    def heading(case):
        decisions.confirm(people.supervisor, case, NOW)
        page = signed_in(people.rival).get(case.get_absolute_url()).text
        return re.findall(r"badge \w+\">(\w+)", re.search(r"<h1>.*</h1>", page, re.DOTALL)[0])

    assert heading(apply(people.rival, "INSIDE SWEEP1 SWEEP2", "11:59")) == ["Cancelled"]
    assert heading(apply(people.rival, "SMALL", "11:59")) == ["Rejected"]


def test_the_list_of_trades_starts_with_them_too_until_it_is_sorted(people, time_machine):
    time_machine.move_to(NOW)
    client, address = signed_in(people.rival), "/trades/?instrument=F1"
    page = client.get(address)
    assert trade_ids(page) == ["SWEEP1", "SWEEP2", "LATE", "FRESH", "GAIN", "INSIDE", "SMALL", "OVER"]
    assert "EUR 50,000.00" in page.text
    assert trade_ids(client.get(f"{address}&sort=time"))[0] == "OVER"
    assert trade_ids(client.get(f"{address}&screening=in_range")) == ["INSIDE"]


@pytest.mark.parametrize("address", ["/", "/trades/"])
def test_more_orders_cost_no_more_queries(people, time_machine, address):
    def queries():
        with CaptureQueriesContext(connection) as made:
            client.get(address)
        return len(made)

    time_machine.move_to(NOW)
    client = signed_in(people.rival)
    before = [queries(), queries()][1]
    rows = (
        f"M{n}{k},2019-04-10 11:58,F1,{price},1,BRAVO,ECHO,M{n}" for n in range(5) for k, price in enumerate([999, 900])
    )
    load("trades", "\n".join(["trade_id,time,instrument,price,quantity,buyer,seller,sell_order", *rows]))
    assert queries() == before <= 25
