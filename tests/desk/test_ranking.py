from datetime import timedelta
from decimal import Decimal as D
from itertools import product

import pytest

from accounts.models import Participant
from desk import calls, ranking
from market.models import FxRate
from mistrades import selectors, stakes
from mistrades.models import Case, LapseNotice
from mistrades.services import applications, decisions
from rulebook import priority
from rulebook.priority import Stake
from surveillance import alerts
from surveillance.models import Alert
from tests.helpers import NOW, apply, at, load, signed_in, trade

DAY = "2019-05-02"


def left(minutes):
    return NOW + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("stake", "points"),
    [
        (Stake("mistrade", has_loss=True, loss_eur=D("24999.99"), due_at=left(29)), 55),
        (Stake("mistrade", has_loss=True, loss_eur=D(25_000), due_at=left(31)), 70),
        (Stake("mistrade", has_loss=True, loss_eur=D(500), due_at=left(10)), 30),
        (Stake("mistrade", has_loss=True, loss_eur=D(10**8)), 40),
        (Stake("mistrade", has_loss=True, due_at=left(60)), 60),
        (Stake("spoofing", 0), 0),
        (Stake("spoofing", 95, is_escalated=True), 100),
        (Stake("quiet_feed"), 70),
        (Stake("position", is_escalated=True), 50),
    ],
)
def test_points(stake, points):
    assert priority.points(stake, NOW) == points


def test_the_database_ranks_as_the_rulebook_does(people):
    about, per_eur = trade("T1"), {"EUR": 1, "NOK": 10, "SEK": None}
    FxRate.objects.create(currency="NOK", date=NOW.date() - timedelta(days=7), per_eur=10)
    FxRate.objects.create(currency="SEK", date=NOW.date() - timedelta(days=8), per_eur=10)
    sums = [D(step) + cent for step in priority.POINTS_FROM_LOSS for cent in (D("-0.01"), 0) if step]
    kinds = [
        {"code": "mistrade", "loss": loss, "currency": currency, "early_until": left(n), "late_until": left(n + 150)}
        for loss, currency, n in product(sums, per_eur, (-151, -150, -140, -1, 0, 10, 11, 30))
    ]
    kinds += [{"code": "spoofing", "score": score} for score in (0, 55, 100)] + [
        {"code": "quiet_feed"},
        {"code": "otr"},
    ]
    same = {"occurred_at": NOW, "last_at": NOW, "raised_at": NOW, "trading_date": NOW.date(), "product": about.product}
    made = Alert.objects.bulk_create(
        Alert(key=key, status=status, **same, **kind)
        for key, (kind, status) in enumerate(product(kinds, Alert.Status.values))
    )
    found = list(ranking.ranked(Alert.objects.filter(pk__gte=made[0].pk), NOW))
    for each in found:
        rate = per_eur.get(each.currency)
        due_at = priority.due_at(each.early_until, each.late_until, NOW)
        stake = Stake(
            each.code, each.score, bool(each.loss), rate and each.loss / rate, due_at, each.status == "escalated"
        )
        expected = (None, None) if each.status == "closed" else (priority.points(stake, NOW), due_at)
        assert (each.priority, each.due_at) == expected
    points = [-1 if each.priority is None else each.priority for each in found]
    assert len(points) == len(made) and points == sorted(points, reverse=True)


def test_cases_go_by_stage_deadline_money_and_wait(people):
    for name, clock in (("T14", "11:00"), ("T1", "10:10"), ("T2", "10:11"), ("T12", "10:12"), ("T4", "10:13")):
        case = applications.apply(
            people.alpha, people.alpha.participant, [trade(name)], max(at(clock), trade(name).time)
        )
        if name == "T14":
            decisions.confirm(people.supervisor, case, at("11:01"))
    ranked = list(selectors.in_order_of_urgency(Case.objects.open()))
    assert len({case.at_stake_eur for case in ranked}) > 2 and ranked[-1].due_at
    assert ranked == sorted(
        ranked,
        key=lambda case: priority.place_of_case(
            case.stage, selectors.next_deadline(case), case.at_stake_eur, case.urgent_since
        ),
    )
    listed = signed_in(people.auditor).get("/api/v1/cases/ranked/").json()
    assert [case["id"] for case in listed] == [case.pk for case in ranked]
    header = signed_in(people.auditor).get("/cases/?export=csv").getvalue().decode("utf-8-sig").splitlines()[0]
    assert header == "id,stage,deadline,title,applicant,urgent_since,closed_at,at_stake_eur"
    assert "at_stake_eur" not in signed_in(people.bravo).get(f"/api/v1/cases/{ranked[-1].pk}/").json()


@pytest.fixture
def sweep(people, time_machine):
    """ALPHA sells 4 and 2 at 250 and 300 points too low, and ECHO 1 at 300. A point is worth EUR 25."""
    fills = [
        ("S", 0, 12000, 1, "BRAVO"),
        ("S0", 1, 11990, 1, "ALPHA"),
        ("S1", 1, 11750, 4, "ALPHA"),
        ("S2", 1, 11700, 2, "ALPHA"),
    ]
    rows = (
        f"{name},{DAY}T10:00:0{second}+02:00,FDAX-DEC,{price},{quantity},BRAVO,{seller},O1"
        for name, second, price, quantity, seller in [*fills, ("S3", 2, 11700, 1, "ECHO")]
    )
    load(
        "trades",
        "\n".join(["trade_id,time,instrument,price,quantity,buyer,seller,sell_order", *rows]),
        now=at("10:01", DAY),
    )
    time_machine.move_to(at("10:05", DAY), tick=False)
    return Alert.objects.get(subject="S1")


def test_a_mistrade_alert_says_who_lost_what_until_all_is_in_a_case(people, sweep):
    client = signed_in(people.supervisor)

    def standing():
        first = client.get("/api/v1/alerts/ranked/?since=2019-05-02&limit=1").json()[0]
        return first["loss_eur"], first["priority"], first["due_at"], first["case"]

    page = " ".join(client.get(sweep.get_absolute_url()).text.split())
    assert "ALPHA</a> lost EUR 40,000.00" in page and "ECHO</a> lost EUR 7,500.00" in page
    assert "With the order's other fills, EUR 40,250.00" in page
    assert 'name="trades" value="S1 S2"' in page and "Send the notice" not in page
    assert standing() == ("47500.00", 75, f"{DAY}T10:30:01+02:00", None)

    first = applications.apply(people.alpha, people.alpha.participant, [trade("S1"), trade("S2")], at("10:04", DAY))
    assert (first.at_stake_eur, standing()[1:]) == (40_000, (75, f"{DAY}T10:30:01+02:00", first.pk))
    second = applications.apply(people.rival, people.rival.participant, [trade("S3")], at("10:04", DAY))
    assert standing()[1:] == (30, None, second.pk)
    losers = client.get(f"/api/v1/alerts/{sweep.pk}/losers/").json()
    assert [(each["participant"], each["loss"], each["cases"], each["late_until"]) for each in losers] == [
        ("ALPHA", "40000", [first.pk], None),
        ("ECHO", "7500", [second.pk], None),
    ]


def test_a_case_of_an_earlier_release_gets_its_money_at_stake(people, sweep):
    case = applications.apply(people.alpha, people.alpha.participant, [trade("S1"), trade("S2")], at("10:04", DAY))
    decisions.confirm(people.supervisor, case, at("10:05", DAY))
    Case.objects.update(at_stake_eur=None)
    stakes.state_where_missing(sweep.product_id)
    assert Case.objects.get(pk=case.pk).at_stake_eur == 40_000


def test_one_step_sends_the_notice_for_each_of_a_losers_trades_or_selects_all_for_review(people, sweep, time_machine):
    client, url = signed_in(people.supervisor), f"/alerts/{sweep.pk}/notify/"
    assert "No notice is due" in client.post(url, {"participant": "ALPHA"}).text
    time_machine.move_to(at("10:31", DAY))
    page = client.get(sweep.get_absolute_url())
    assert f"{url}?participant=ALPHA" in page.text
    assert client.post(url, {"participant": "ALPHA"}).status_code == 302
    assert sorted(LapseNotice.objects.values_list("trade__trade_id", flat=True)) == ["S1", "S2"]
    for firm, code in (("ALPHA", 409), ("BRAVO", 409), ("ECHO", 204)):
        assert client.post(f"/api/v1{url}", {"participant": firm}, "application/json").status_code == code
    form = client.get(page.context["review_url"]).context["form"]
    assert client.post("/cases/ex-officio/", form.initial).context["count"] == 3


def test_an_alert_knows_its_neighbours_in_the_list_that_led_to_it(people):
    client, query = signed_in(people.supervisor), "?code=mistrade&sort=-occurred_at"
    first, second, third = Alert.objects.filter(code="mistrade").order_by("-occurred_at", "-pk")[:3]
    assert f'href="{first.get_absolute_url()}{query.replace("&", "&amp;")}"' in client.get(f"/alerts/{query}").text
    shown = client.get(second.get_absolute_url() + query).context
    assert (shown["previous_url"], shown["next_url"]) == tuple(
        each.get_absolute_url() + query for each in (first, third)
    )
    alerts.work(people.supervisor, [second], NOW, action="close", reason="duplicate")
    assert client.get(first.get_absolute_url() + query).context["next_url"] == third.get_absolute_url() + query


def test_a_ring_takes_one_line_at_home(people):
    about, firms = trade("T1"), ["ALPHA", "BRAVO", "ECHO"]
    ring = {"code": "circular_trading", "score": 99, "evidence": {"firms": firms}, "instrument": about.instrument}
    when = {"occurred_at": NOW, "last_at": NOW, "trading_date": NOW.date(), "product": about.product}
    found = [
        Alert(key=firm.code, participant=firm, **ring, **when) for firm in Participant.objects.filter(code__in=firms)
    ]
    alerts.reconcile([], found, NOW)
    home = signed_in(people.supervisor).get("/").text
    assert home.count("Circular trading in") == 1 and "ALPHA, BRAVO, ECHO" in home


def test_supervisors_alone_are_called_until_somebody_takes_the_matter_up(people, sweep):
    case = apply(people.alpha, "T1", "10:10")
    called = signed_in(people.supervisor).get("/api/v1/supervisor-calls/").json()
    assert [(call["key"], call["title"]) for call in called] == [
        (f"alert-{sweep.pk}", "Urgent alert"),
        (f"case-{case.pk}", "New application"),
    ]
    assert "ALPHA" not in str(called)
    pulses = {name: signed_in(user).get("/pulse/").text for name, user in vars(people).items()}
    assert {name for name, text in pulses.items() if "Urgent alert" in text} == {"supervisor", "colleague"}
    alerts.work(people.supervisor, [sweep], NOW, action="assign", assignee=people.colleague)
    decisions.confirm(people.supervisor, case, at("10:11"))
    assert calls.current(at("10:05", DAY)) == []


@pytest.mark.parametrize("column", ["code", "incident_id"])
def test_the_list_sorts_by_columns_that_it_no_longer_shows(people, column):
    for number, alert in enumerate(Alert.objects.order_by("pk")[:2]):
        Alert.objects.filter(pk=alert.pk).update(code=("otr", "boc_order")[number])
    table = signed_in(people.supervisor).get(f"/alerts/?sort={column}").context["table"]
    values = [getattr(row.record, column) for row in table.page.object_list]
    assert values == sorted(values) and len(set(values)) > 2
