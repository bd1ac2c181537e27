from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, connection, transaction

from accounts.models import Participant
from common.errors import Conflict, Refusal
from intake import services as intake
from investigations import selectors
from investigations.copying import OrderName
from investigations.models import Investigation
from investigations.services import deciding, gathering, record
from market.models import Instrument, Trade
from rulebook.abuse.patterns import Code
from surveillance import alerts
from surveillance.models import Alert
from tests.helpers import NOW, load, trade
from tests.investigations import scheme


def standing(investigation):
    return sorted(map(str, investigation.exhibits.standing()))


def order(firm, order_id):
    return OrderName(Instrument.objects.get(), date(2019, 4, 10), firm, order_id)


def test_an_alert_brings_its_own_orders_and_trades(desk):
    investigation = gathering.begin(desk.anna, NOW, alerts=[desk.alert])
    assert investigation.title == "Spoofing: ALPHA in F1, 2019-04-10"
    assert standing(investigation) == [f"Alert {desk.alert.pk}", "Order BIG", "Order SMALL", "Trade T1"]
    events = investigation.exhibits.get(name="BIG").facts["events"]
    assert [(each["time"], each["action"], each["quantity"], each["price"], each["trader"]) for each in events] == [
        ("2019-04-10T10:00:01.000123+02:00", "add", 400, "12000.5", "TR2"),
        ("2019-04-10T10:00:03.000000+02:00", "delete", 400, "12000.5", "TR2"),
    ]
    assert Alert.objects.get(pk=desk.alert.pk).assignee == desk.anna
    assert gathering.gather(desk.anna, investigation, NOW, alerts=[desk.alert], trades=[trade("T1")]) is None


def test_an_exhibit_has_the_instruments_terms_of_its_own_day(desk):
    for since, expiry in (("2019-04-01", "2019-06-21"), ("2019-04-10", "2019-06-20")):
        load("instruments", f"instrument,product,valid_from,expiry\nF1,FUT,{since},{expiry}")
    exhibits = gathering.begin(desk.anna, NOW, trades=[trade("P2"), trade("T2")]).exhibits.all()
    assert {each.name: each.instrument["expiry"] for each in exhibits} == {"P2": "2019-06-21", "T2": "2019-06-20"}


def test_a_mistrade_alert_brings_its_trades_and_a_ring_comes_together(desk):
    load("trades", "trade_id,time,instrument,price,quantity,buyer,seller\nM,2019-04-10 12:01,F1,9000,1,ECHO,BRAVO")
    mistrade = Alert.objects.get(subject="M")
    assert standing(gathering.begin(desk.anna, NOW, alerts=[mistrade])) == [f"Alert {mistrade.pk}", "Trade M"]
    firms = Participant.objects.all()
    ring = scheme.raised(*(scheme.spoofing(f, code=Code.CIRCULAR_TRADING, firms=["BRAVO", "ECHO"]) for f in firms[1:]))
    gathered = gathering.begin(desk.anna, NOW, alerts=ring[:1])
    assert set(selectors.alerts_in(gathered.exhibits.all())) == set(ring)


def test_an_order_from_an_earlier_day_comes_with_its_entry_and_an_unknown_one_is_refused(desk):
    investigation = gathering.begin(desk.anna, NOW, title="Old", orders=[order("ALPHA", "OLD")])
    assert [event["action"] for event in investigation.exhibits.get().facts["events"]] == ["add", "delete"]
    with pytest.raises(Refusal, match="ECHO has no order “BIG” in F1 on 2019-04-10"):
        gathering.begin(desk.anna, NOW, title="Wrong", orders=[order("ECHO", "BIG")])
    assert list(Investigation.objects.all()) == [investigation]


def test_withdrawn_loads_take_nothing_from_an_investigation_or_its_draft(desk):
    report = scheme.drafted(desk)
    before = scheme.read(report).content
    for each in desk.loads:
        intake.withdraw(desk.admin, each, NOW, reason="The wrong file")
    assert not Trade.objects.exists()
    assert scheme.read(report).content == before and len(before["dealings"]["orders"]) == 2
    late = gathering.begin(desk.anna, NOW, alerts=[desk.alert])
    assert late.steps.last().text == "1 alert. Named by an alert, but no longer on record: 3."


def test_a_changed_alert_is_pointed_out_and_copying_it_again_keeps_the_old_copy(desk):
    investigation = gathering.begin(desk.anna, NOW, alerts=[desk.alert])
    gathering.set_aside(desk.anna, investigation.exhibits.get(name="SMALL"), NOW, reason="A client's")
    assert selectors.changed_alerts(investigation) == []
    known = Alert.objects.filter(pk=desk.alert.pk)
    alerts.reconcile(known, [scheme.spoofing(desk.alpha.participant, summary="Twice")], NOW)
    assert selectors.changed_alerts(investigation) == [desk.alert]
    assert gathering.gather(desk.anna, investigation, NOW, alerts=known).text == "1 alert. Earlier copies set aside: 1."
    copies = [(each.summary, each.state) for each in investigation.exhibits.filter(kind="alert")]
    assert copies == [("400 shown, 5 sold", "set_aside"), ("Twice", "standing")]
    assert "Order SMALL" not in standing(investigation)
    gathering.gather(desk.anna, investigation, NOW, orders=[order("ALPHA", "SMALL")])
    assert "Order SMALL" in standing(investigation)


@pytest.mark.parametrize(("size", "cause"), [(0, "not empty"), (20 * 2**20 + 1, "20 MiB"), (1, "attached already")])
def test_a_bad_attachment_is_refused(desk, size, cause):
    investigation = gathering.begin(desk.anna, NOW, title="Files")
    gathering.attach(desk.anna, investigation, NOW, file=SimpleUploadedFile("first", b"x"))
    with pytest.raises(Refusal, match=cause):
        gathering.attach(desk.anna, investigation, NOW, file=SimpleUploadedFile("second", b"x" * size))


def test_not_reporting_keeps_its_reasons_and_closes_the_alerts_that_nobody_else_works_on(desk):
    first, second = (gathering.begin(who, NOW, alerts=[desk.alert]) for who in (desk.anna, desk.ben))
    with pytest.raises(Refusal, match="Give the reasons"):
        deciding.decide(desk.anna, first, NOW, decision="do_not_report", reasons=" ")
    deciding.decide(desk.anna, first, NOW, decision="do_not_report", reasons="A hedge")
    assert Alert.objects.get(pk=desk.alert.pk).status == "open"
    deciding.decide(desk.ben, second, NOW, decision="do_not_report", reasons="A hedge")
    assert Alert.objects.get(pk=desk.alert.pk).closing_reason == "not_reported"
    with pytest.raises(Conflict, match="Reopen it first"):
        gathering.gather(desk.anna, first, NOW, trades=[trade("T2")])
    with pytest.raises(Conflict, match="has been decided"):
        deciding.decide(desk.anna, first, NOW, decision="report", reasons="After all")
    deciding.reopen(desk.anna, first, NOW, reason="It happened again")
    deciding.decide(desk.anna, first, NOW, decision="report", reasons="After all")
    assert [(step.kind, step.text) for step in first.steps.all()[2:]] == [
        ("do_not_report", "A hedge"),
        ("reopened", "It happened again"),
        ("report", "After all"),
    ]


def test_the_database_refuses_to_change_or_delete_the_record(desk):
    report = scheme.filed(desk)
    record.note_reading(desk.anna, report.investigation_id, NOW)
    changes = {
        "investigation": "opened_at = now()",
        "step": "text = ''",
        "exhibit": "facts = '{}'",
        "keptfile": "content = ''",
        "report": "status = 'approved'",
        "filing": "reference = ''",
        "reading": "date = '2020-01-01'",
        "venue": "lei = ''",
    }
    connection.check_constraints()
    for name, change in changes.items():
        table = f"investigations_{name}"
        for statement in (f"UPDATE {table} SET {change}", f"DELETE FROM {table}", f"TRUNCATE {table} CASCADE"):
            with pytest.raises(DatabaseError, match="Cannot"), transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(statement)


def test_a_step_that_is_changed_behind_the_triggers_breaks_its_seal(desk):
    investigation = gathering.begin(desk.anna, NOW, title="Sealed")
    changed, removed = (gathering.note(desk.anna, investigation, NOW, text=text) for text in "ab")
    assert selectors.broken_seals(investigation) == []
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        cursor.execute("UPDATE investigations_step SET text = 'c' WHERE id = %s", [changed.pk])
        cursor.execute("DELETE FROM investigations_step WHERE id = %s", [removed.pk])
    assert selectors.broken_seals(investigation) == [changed.pk, removed.pk]
