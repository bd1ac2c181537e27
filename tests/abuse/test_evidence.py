from datetime import timedelta
from decimal import Decimal as D
from urllib.parse import parse_qs, urlsplit

import pytest

from abuse import evidence_page
from abuse.evidence import Flow, evidence_of
from abuse.ring_graph import HEIGHT, NODE_RADIUS, WIDTH, ring_graph
from rulebook.abuse.episodes import Instance, OrderRef, TradeRef
from rulebook.abuse.patterns import Code
from surveillance.models import Alert
from tests.abuse.alerts import abuse_alert
from tests.helpers import at, signed_in


def instances(count):
    starts = [at("10:00:00.000001") + timedelta(minutes=number) for number in range(count)]
    orders = [[OrderRef("ALPHA", f"own {number}", "shown"), OrderRef("BRAVO", "other")] for number in range(count)]
    return [Instance(at, at + timedelta(seconds=8), "Seen.", own) for at, own in zip(starts, orders, strict=True)]


def test_the_api_gives_each_instance_with_its_picture_and_a_replay_that_opens_on_it(people):
    alert = abuse_alert(Code.WASH_TRADE, "FDAX-JUN", ["ALPHA"], instances(2))
    client = signed_in(people.auditor)
    answer = client.get(f"/api/v1/alerts/{alert.pk}/evidence/").json()
    assert sum(part["points"] for part in answer["parts"]) == answer["score"] == alert.score
    assert [answer["parts"][0][name] for name in ("measured", "norm", "unit")] == ["1261", "4.5", "contracts"]
    second = answer["instances"][1]
    assert parse_qs(urlsplit(second["replay"]).query)["at"] == ["2019-04-10T08:01:00.000001+00:00"]
    page = client.get(second["replay"]).text
    assert 'data-participant="ALPHA"' in page and 'data-since="2019-04-10T08:00:30.000001+00:00"' in page
    picture = client.get(f"/api/v1/instruments/{answer['instrument_id']}/picture/", second["picture"]).json()
    assert (picture["starts_at"], picture["ends_at"]) == (second["picture"]["since"], second["picture"]["until"])


def test_the_picture_opens_on_the_strongest_instance(people):
    alert = abuse_alert(Code.SPOOFING, "FDAX-JUN", ["ALPHA"], instances(3), strongest=1)
    client = signed_in(people.auditor)
    assert "Instance 2 of 3" in client.get(alert.get_absolute_url()).text
    assert client.get(f"/api/v1/alerts/{alert.pk}/evidence/").json()["strongest"] == 2


def test_another_kind_of_alert_has_none(people):
    alert = Alert.objects.exclude(code__in=list(Code)).first()
    assert evidence_page.context(alert, {}) == {}
    assert signed_in(people.auditor).get(f"/api/v1/alerts/{alert.pk}/evidence/").status_code == 404


@pytest.mark.parametrize(
    ("asked", "number"), [("", None), ("all", None), ("2", 2), ("101", 101), ("0", None), ("²", None)]
)
def test_any_instance_can_be_chosen_and_only_the_firms_own_orders_are_stressed(people, asked, number):
    alert = abuse_alert(Code.WASH_TRADE, "FDAX-JUN", ["ALPHA"], instances(102), sentence="<b>Bold</b>")
    context = evidence_page.context(alert, {"instance": asked})
    assert list(context["drawn"]["orders"]) == ([f"own {number - 1}"] if number else [f"own {n}" for n in range(102)])
    page = signed_in(people.auditor).get(alert.get_absolute_url(), {"sort": "due_at", "instance": asked}).text
    assert page.count('aria-label="Replay instance') == (2 if number == 101 else 100)
    # The list's order goes along, so that "Next" stays the same alert.
    assert 'href="?sort=due_at&amp;instance=101"' in page
    assert "&lt;b&gt;Bold" in page and "1,261 contracts" in page and "4.5 contracts (the usual order)" in page


def test_a_rings_flows_count_each_trade_once(people):
    legs = [("ALPHA", "ECHO", 50), ("ECHO", "BRAVO", 50), ("BRAVO", "ALPHA", 48), ("ALPHA", "ECHO", 20)]
    trades = [
        TradeRef(f"T{n}", at("10:00"), D(100), size, buyer, seller) for n, (seller, buyer, size) in enumerate(legs)
    ]
    rounds = [Instance(at("10:00"), at("10:00"), "", trades=part) for part in (trades[:3], trades[2:])]
    flows = evidence_of(abuse_alert(Code.CIRCULAR_TRADING, "FDAX-JUN", ["ALPHA", "BRAVO", "ECHO"], rounds)).flows
    assert flows == [Flow("ALPHA", "ECHO", 70, 2), Flow("ECHO", "BRAVO", 50, 1), Flow("BRAVO", "ALPHA", 48, 1)]
    assert [(node.firm, node.net) for node in ring_graph(flows).nodes] == [("ALPHA", -22), ("ECHO", 20), ("BRAVO", 2)]


@pytest.mark.parametrize("firms", range(2, 9))
def test_a_rings_firms_fit_into_the_graph_without_touching(firms):
    nodes = ring_graph([Flow(str(n), str((n + 1) % firms), 10, 1) for n in range(firms)]).nodes
    assert all(NODE_RADIUS < node.x < WIDTH - NODE_RADIUS for node in nodes)
    assert all(NODE_RADIUS < node.y < HEIGHT - NODE_RADIUS for node in nodes)
    points = [complex(node.x, node.y) for node in nodes]
    assert all(abs(one - other) > 2 * NODE_RADIUS for one, other in zip(points, [*points[1:], points[0]], strict=True))
