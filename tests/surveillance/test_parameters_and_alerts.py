from datetime import timedelta
from decimal import Decimal as D

import pytest

from accounts import approvals
from accounts.models import Notice
from common.errors import Conflict, Refusal
from market.models import Instrument, Product, Trade
from rulebook.periods import Period
from rulebook.ranges import RangeTable, Tier
from surveillance import alerts, charts, ranges, services
from surveillance.models import Alert
from tests.helpers import NOW, at, export, load, person, signed_in, trade

WIDE = RangeTable((Tier(absolute=D(70)),))


def fdax():
    return Product.objects.get(code="FDAX")


def sweep_alert():
    return Alert.objects.get(subject="T50")


def test_a_sweep_and_a_jump_are_one_alert_each(people):
    assert [(row["subject"], row["participant"]) for row in export("alerts") if row["instrument"] == "FDAX-MAR"] == [
        ("T50", "ALPHA"),
        ("T53", "ALPHA"),
    ]


def test_the_export_says_what_was_not_screened(people):
    rows = export("trades")
    assert list(rows[0])[:8] == ["trade_id", "time", "instrument", "price", "quantity", "reference", "range", "flagged"]
    assert {row["trade_id"] for row in rows if row["flagged"] == ""} == {"T12", "T18", "T48"}


def test_a_back_test_says_what_publishing_then_does_and_stores_nothing(people):
    tried = ranges.back_test(fdax(), WIDE, 1)
    assert trade("T1").flagged
    ranges.publish(people.admin, fdax(), WIDE, NOW, valid_from=at("00:00"))
    day = Trade.objects.filter(product=fdax(), trading_date="2019-04-10")
    assert (tried.flagged_after, tried.newly_flagged) == (day.filter(flagged=True).count(), 0)
    assert tried.flagged_before == tried.flagged_after + tried.no_longer_flagged > tried.flagged_after
    assert (trade("T1").flagged, trade("T25").mistrade_range, fdax().range_tables.count()) == (False, 50, 3)


def test_a_stale_edit_and_a_table_with_a_gap_are_refused(people):
    with pytest.raises(Conflict):
        ranges.publish(people.admin, fdax(), WIDE, NOW, valid_from=NOW, based_on=0)
    with pytest.raises(Refusal, match="Gap"):
        ranges.publish(people.admin, fdax(), RangeTable((Tier(D(5), absolute=D(1)),)), NOW, valid_from=NOW)


def test_with_the_second_person_a_range_change_and_switching_it_off_both_wait(people):
    services.change_settings(people.admin, {"second_person": True}, NOW, NOW)
    waiting = ranges.publish(people.admin, fdax(), WIDE, NOW, valid_from=at("00:00"))
    assert services.change_settings(people.admin, {"second_person": False}, NOW, NOW).status == "waiting"
    with pytest.raises(Refusal, match="somebody else"):
        approvals.answer(people.admin, waiting, NOW, approve=True)
    assert trade("T1").flagged
    approvals.answer(person("second", "admin"), waiting, NOW, approve=True)
    assert not trade("T1").flagged


def test_a_fast_market_screens_again_and_reaches_everybody(people):
    product = trade("T16").instrument.product
    market = services.declare_fast_market(people.supervisor, at("10:30"), product=product, starts_at=at("09:30"))
    assert (trade("T16").mistrade_range, trade("T1").mistrade_range) == (20, 50)
    assert f"Fast market in {product.code}" in signed_in(None).get("/public/ranges/").text
    assert Notice.objects.visible_to(people.rival).get().subject == f"Fast market in {product.code}"
    services.end_fast_market(people.admin, market, at("10:40"), ends_at=at("10:00"))
    assert trade("T16").mistrade_range == 10


def test_a_setting_applies_to_the_trades_from_its_start(people):
    services.change_settings(people.admin, {"jump_events": 4}, at("11:00"), NOW)
    assert (trade("T56").flagged, trade("T56").reference) == (True, 12101)


def test_a_closed_alert_stays_closed_and_keeps_its_identity_as_data_comes_and_goes(people):
    alert = sweep_alert()
    alerts.work(people.supervisor, [alert], NOW, action="close", text="Seen")
    load("trades", "trade_id,time,instrument,price,quantity\nEARLY,2019-04-10T11:00:09+02:00,FDAX-MAR,11500,1")
    alert.refresh_from_db()
    assert (alert.subject, alert.status, alert.evidence) == ("EARLY", "closed", {"fills": 3})
    load("ranges", "product,valid_from,absolute\nFDAX,2019-04-10,1000")
    alert.refresh_from_db()
    assert (alert.supported, [note.kind for note in alert.notes.all()]) == (False, ["close", "data"])


def test_alerts_are_worked_on_in_bulk_and_closing_needs_a_reason(people):
    client, picked = (
        signed_in(people.supervisor),
        list(Alert.objects.filter(incident=sweep_alert().incident).values_list("pk", flat=True)),
    )
    assert len(picked) == 2
    assert "Write the comment or reason" in client.post("/alerts/work/", {"alerts": picked, "action": "close"}).text
    client.post("/alerts/work/", {"alerts": picked, "action": "assign", "assignee": people.colleague.pk})
    client.post("/api/v1/alerts/work/", {"alerts": picked, "action": "escalate", "text": "Look"}, "application/json")
    assert client.get("/api/v1/alerts/counts/?status=escalated&assignee=colleague").json() == {"mistrade": 2}


def test_the_page_closes_with_a_reason_from_the_list_and_reopening_drops_it(people):
    client, closing = signed_in(people.supervisor), {"alerts": [sweep_alert().pk], "action": "close"}
    assert "Pick the reason" in client.post("/alerts/work/", {**closing, "reason": "", "text": "Seen"}).text
    client.post("/alerts/work/", {**closing, "reason": "bad_data"})
    assert (sweep_alert().closing_reason, sweep_alert().notes.get().text) == ("bad_data", "Bad data.")
    client.post("/api/v1/alerts/work/", {**closing, "reason": "lawful"}, "application/json")
    assert [row["closing_reason"] for row in export("alerts") if row["subject"] == "T50"] == ["lawful"]
    alerts.work(people.supervisor, [sweep_alert()], NOW, action="reopen", text="Not so")
    assert (sweep_alert().status, sweep_alert().closing_reason) == ("open", "")
    client.post("/api/v1/alerts/work/", {**closing, "text": "Seen"}, "application/json")
    assert (sweep_alert().status, sweep_alert().closing_reason) == ("closed", "")


def test_a_score_follows_the_finding_into_the_export_and_the_api(people):
    finding = sweep_alert()
    finding.score = 73
    alerts.reconcile([sweep_alert()], [finding], NOW)
    assert {row["subject"]: row["score"] for row in export("alerts") if row["score"]} == {"T50": "73"}
    assert signed_in(people.supervisor).get(f"/api/v1/alerts/{finding.pk}/").json()["score"] == 73


def test_thinning_keeps_every_flagged_trade_and_both_extremes(people):
    prices = {700: 11000, 1500: 12090, 2500: 11910}
    start = at("10:00", "2019-05-02")
    rows = (
        f"{(start + timedelta(seconds=n)).isoformat()},FDAX-DEC,{prices.get(n, 12000 + n % 7)},1" for n in range(4000)
    )
    load("trades", "\n".join(["time,instrument,price,quantity", *rows]))
    instrument = Instrument.objects.get(code="FDAX-DEC")
    shown, thinned = charts.points(instrument, Period(start), None)
    assert thinned and len(shown) < 900
    assert set(prices.values()) <= {row.price for row in shown}
    assert len(charts.points(instrument, Period(start, start + timedelta(seconds=1000)), None)[0]) == 1000
