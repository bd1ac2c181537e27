"""Which trade an application means, which application holds it, and what the other side gets to know."""

import json
import re
from datetime import timedelta

import pytest
import time_machine
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.core.management.base import CommandError

from accounts.models import Notice
from common.errors import Conflict, Refusal
from common.web import arrival
from desk.selectors import open_to_application
from market.models import Trade
from mistrades import assessment
from mistrades.models import Case
from mistrades.selectors import CaseFile
from mistrades.services import applications, deadlines, decisions, rights
from surveillance import services as surveillance
from tests.helpers import apply, at, body, command, load, signed_in, trade
from tests.mistrades.reading import PHONED, key_in, outcomes, positions, stage, told

pytestmark = pytest.mark.usefixtures("portal_is_up", "more_trades")

ENLIGHT_DAY = "2021-04-14"


@pytest.fixture(scope="module")
def more_trades(_example):
    load(
        "products",
        """product,type,currency,contract_value,tick,opens,closes,trade_id_scope,post_trading_minutes
        EACH,future,EUR,25,1,08:00,22:00,instrument,90""",
    )
    load("instruments", "instrument,product\nEACH-1,EACH\nEACH-2,EACH")
    load("ranges", "product,valid_from,absolute\nEACH,2015-01-01,50")
    load(
        "references",
        f"""time,instrument,price
        {ENLIGHT_DAY} 09:00,FDAX-JUN,12000
        {ENLIGHT_DAY} 09:00,EACH-1,12000
        {ENLIGHT_DAY} 09:00,C12000,100""",
    )
    load(
        "trades",
        f"""trade_id,time,instrument,price,quantity,buyer,seller,sell_order,origin,phase,strategy_side
        4711,2019-04-10 10:00,FDAX-JUN,11900,1,BRAVO,ALPHA,,,,
        4711,2019-04-10 10:00,FSMI-JUN,9300,2,BRAVO,ALPHA,,,,
        4711,2019-04-10 10:00,FEU3-JUN,100,3,MAKER,ECHO,,,,
        4712,2019-04-10 10:00,EACH-1,11900,1,BRAVO,ALPHA,,,,
        4712,2019-04-10 10:00,EACH-2,11900,1,BRAVO,ALPHA,,,,
        4713,2019-04-09 21:59,FDAX-JUN,11900,1,BRAVO,ALPHA,,,,
        4713,2019-04-10 10:00,FDAX-JUN,11900,1,MAKER,ECHO,,,,
        L1,2019-04-10 10:00,FDAX-JUN,11900,6,BRAVO,ALPHA,LEGS,,,sell
        L2,2019-04-10 10:00,FSMI-JUN,9360,10,BRAVO,ALPHA,LEGS,,,sell
        OLD,2020-11-30 09:00,FDAX-JUN,11000,1,BRAVO,ALPHA,,enlight,,
        BIG,{ENLIGHT_DAY} 09:00,FDAX-JUN,11000,2,BRAVO,ALPHA,,enlight,,
        SMALL,{ENLIGHT_DAY} 09:00,FDAX-JUN,11000,1,BRAVO,ALPHA,,enlight,,
        LONGER,{ENLIGHT_DAY} 09:00,EACH-1,11000,2,BRAVO,ALPHA,,enlight,,
        OPTION,{ENLIGHT_DAY} 09:00,C12000,50,1,BRAVO,ALPHA,,enlight,opening_auction,""",
    )


def post(user, path, data, clock="10:05", **more):
    return signed_in(user).post(path, data, "application/json", **{arrival.ENVIRON_KEY: at(clock)}, **more)


class TestNaming:
    @pytest.mark.parametrize(("name", "fits"), [("4711", ["FDAX-JUN", "FSMI-JUN"]), ("4712", ["EACH-1", "EACH-2"])])
    def test_an_id_that_fits_two_trades_lists_them_at_every_door_and_files_nothing(self, people, name, fits, capsys):
        recorded = {"participant": "ALPHA", "received_at": "2019-04-10 10:05", **PHONED}
        for user, path, more in (
            (people.alpha, "/api/v1/cases/", {}),
            (people.alpha, "/api/v1/assessments/", {}),
            (people.supervisor, "/api/v1/cases/", recorded),
        ):
            answer = post(user, path, {"trades": ["T1", name], **more})
            assert answer.status_code == 400
            assert [each["instrument"] for each in answer.json()["candidates"]] == fits
        page = signed_in(people.supervisor).post("/cases/record/", {"trades": name, "confirm": "", **recorded})
        assert all(instrument in page.text for instrument in fits)
        with pytest.raises(CommandError, match=".*".join(fits)):
            call_command("assess", "--participant", "ALPHA", "--received-at", "2019-04-10 10:05", name)
        assert not Case.objects.exists()

        filed = post(people.alpha, "/api/v1/cases/", {"trades": [answer.json()["candidates"][1]["name"]]})
        assert str(Trade.objects.get(claims__case=filed.json()["id"]).instrument) == fits[1]

    def test_an_id_means_the_applicants_own_trade_even_if_anothers_is_later(self, people):
        def assessed(firm, name):
            return json.loads(command("assess", "--participant", firm, "--received-at", "2019-04-10 10:05", name))

        assert assessed("ALPHA", "4713")["trades"][0]["reason"] == "too_late"
        assert assessed("ECHO", "4711")["trades"][0]["outcome"] == "cancel"

    def test_a_trades_page_hands_the_form_a_name_that_fits_it_alone(self, people):
        meant = Trade.objects.get(trade_id="4711", quantity=2)
        assert f"?trades=%23{meant.pk}&" in signed_in(people.supervisor).get(meant.get_absolute_url()).text

    def test_one_order_id_in_two_products_is_two_orders(self, people):
        assert outcomes(apply(people.alpha, "L1 L2", "11:00")) == [("pending", "below_minimum_damage")] * 2


class TestSendingTwice:
    def test_the_same_key_returns_the_first_case_even_if_the_id_has_come_to_mean_more(self, people):
        key = {"headers": {"Idempotency-Key": "desk-17"}}
        first = post(people.alpha, "/api/v1/cases/", {"trades": ["T1"]}, **key).json()
        load("trades", "trade_id,time,instrument,price,quantity,seller\nT1,2019-04-10 10:00,FSMI-JUN,9000,1,ALPHA")
        assert post(people.alpha, "/api/v1/cases/", {"trades": ["T1"]}, "10:50", **key).json() == first
        assert post(people.alpha, "/api/v1/cases/", {"trades": ["T1"], "submission": "desk-17"}).json() == first
        for other in (["T3"], ["T1", "T3"]):
            assert post(people.alpha, "/api/v1/cases/", {"trades": other}, **key).status_code == 409
        assert post(people.alpha, "/api/v1/cases/", {"trades": ["T3"], "submission": "x"}, **key).status_code == 400
        assert Case.objects.count() == 1

    def test_a_key_serves_one_applicant_and_a_repeat_leaves_no_second_attachment(self, people):
        def send(user):
            more = {"received_at": at("10:05"), "attachment": SimpleUploadedFile("fax.txt", b"x"), **PHONED}
            return applications.apply(
                people.supervisor, user.participant, [trade("T1")], at("10:06"), submission="fax-1", **more
            )

        case = send(people.alpha)
        folder = case.attachment.name.rpartition("/")[0]
        stored = default_storage.listdir(folder)
        assert send(people.alpha) == case
        with pytest.raises(Conflict):
            send(people.bravo)
        assert default_storage.listdir(folder) == stored and case.attachment.read() == b"x"


class TestHolding:
    def test_the_first_received_holds_the_trade_whichever_was_keyed_in_first(self, people):
        later = apply(people.alpha, "T4", "10:35")
        fax = key_in(people, people.alpha, "T4", "10:25", "10:40")
        assert (CaseFile(fax).proposal, CaseFile(later).proposal) == ({"cancel": 1}, {"waiting": 1})
        for user in (people.supervisor, people.alpha):
            client = signed_in(user)
            assert f'href="{fax.get_absolute_url()}"' in client.get(later.get_absolute_url()).text
            assert client.get(f"/api/v1/cases/{later.pk}/").json()["trades"][0]["waits_for"] == fax.pk
        with pytest.raises(Conflict, match=f"{fax} holds"):
            decisions.confirm(people.supervisor, later, at("10:41"))
        with pytest.raises(Conflict, match=f"{fax} holds"):
            decisions.depart(
                people.supervisor, later, at("10:41"), claims=[later.claims.get().pk], outcome="vote", reason="Why not"
            )
        applications.withdraw(people.alpha, fax, at("10:42"))
        assert CaseFile(later).proposal == {"vote": 1}
        assert Notice.objects.filter(audience="staff").first().subject == f"{later}: assessed afresh"

    def test_confirming_decides_the_other_trades_and_leaves_the_waiting_one(self, people):
        apply(people.alpha, "T1", "10:05")
        both = apply(people.alpha, "T1 T3", "10:06")
        decisions.confirm(people.supervisor, both, at("10:07"))
        assert outcomes(both) == [("pending", "already_pending"), ("cancelled", None)]

    def test_one_that_would_be_rejected_holds_nothing(self, people):
        gained, lost = apply(people.bravo, "T1", "10:01"), apply(people.alpha, "T1", "10:05")
        assert (outcomes(gained), outcomes(lost)) == ([("pending", "not_disadvantaged")], [("pending", None)])
        too_small, enough = apply(people.alpha, "T8", "11:00"), apply(people.alpha, "T6 T7 T8", "11:01")
        assert (CaseFile(too_small).proposal, CaseFile(enough).proposal) == ({"reject": 1}, {"reject": 1, "vote": 2})

    def test_a_fill_that_is_cancelled_after_the_receipt_still_counts_towards_the_loss(self, people):
        early, late = apply(people.alpha, "T7", "10:05"), apply(people.alpha, "T6 T7 T8", "11:00")
        decisions.confirm(people.supervisor, early, at("11:01"))
        assert [reason for _, reason in outcomes(late)] == ["within_range", "already_decided", None]

    @pytest.mark.parametrize("ending", ["confirmed", "withdrawn", "late data"])
    def test_a_vote_is_not_carried_out_while_an_earlier_fax_would_cancel(self, people, vote, ending):
        fax = key_in(people, people.alpha, "T4", "10:25", "11:02")
        rights.vote(people.bravo, vote, at("11:03"), choice="correct")
        deadlines.sweep(at("11:10"))
        assert trade("T4").status == "standing"
        assert fax.get_absolute_url() in signed_in(people.supervisor).get(vote.get_absolute_url()).text
        if ending == "confirmed":
            decisions.confirm(people.supervisor, fax, at("11:11"))
            assert (positions("T4"), told("BRAVO")[-1]) == ({}, "cancelled meanwhile")
        elif ending == "withdrawn":
            applications.withdraw(people.alpha, fax, at("11:11"))
        else:
            period = {"starts_at": at("10:00"), "ends_at": at("10:01")}
            surveillance.determine_reference(
                people.supervisor, at("11:11"), instrument=trade("T4").instrument, price=11900, reason="Moved", **period
            )
            deadlines.sweep(at("11:12"))
        assert trade("T4").status == ("cancelled" if ending == "confirmed" else "corrected")
        assert stage(vote.case) == "closed"


class TestTheOtherSide:
    def all_that_it_can_read(self, user, own_case):
        client, number = signed_in(user), trade("T1").pk
        paths = [
            *("/", "/pulse/", "/notices/", "/cases/", "/cases/?open=true", "/fees/", "/bookings/", "/trades/"),
            *(f"/trades/{number}/", f"/cases/apply/?trade={number}", f"/api/v1/trades/{number}/"),
            *(f"/api/v1/{name}/" for name in ("cases", "notices", "fees", "voting-rights", "lapse-notices")),
            *(
                path.format(pk)
                for pk in range(own_case.pk - 1, own_case.pk + 3)
                for path in ("/cases/{}/", "/api/v1/cases/{}/", "/search/?q={}", "/api/v1/search/?q=case+{}")
            ),
        ]
        answers = {path: client.get(path) for path in paths}
        answers["preview"] = post(user, "/api/v1/assessments/", {"trades": ["T1"]})
        assert all(answers[path].status_code == 200 for path in [*paths[:16], "preview"])
        random = r'(csrf[\w-]*"?(?: value=|:) ?"|submission" value="|data-ticket=")[^"]+'
        return {
            path: (answer.status_code, re.sub(random, "", body(answer).decode(), flags=re.IGNORECASE))
            for path, answer in answers.items()
        }

    def test_nothing_that_it_can_read_changes_when_somebody_applies(self, people):
        with time_machine.travel(at("10:10"), tick=False):
            own = apply(people.bravo, "T1", "10:09")
            before = self.all_that_it_can_read(people.bravo, own)
            fax = key_in(people, people.alpha, "T1", "10:05", "10:10")
            assert CaseFile(own).waits_for == [fax.pk]
            assert self.all_that_it_can_read(people.bravo, own) == before
        applications.withdraw(people.bravo, own, at("10:11"))
        assert outcomes(own) == [("withdrawn", "not_disadvantaged")]

    def test_a_case_is_over_for_it_although_another_trade_is_undecided(self, people):
        case = apply(people.alpha, "T1 T18", "10:05")
        decisions.confirm(people.supervisor, case, at("10:06"))
        for user, is_open in ((people.alpha, True), (people.bravo, False)):
            listed = signed_in(user).get("/api/v1/cases/?open=true").json()["results"]
            assert (bool(listed), CaseFile(case, user.participant_id).closed_at is None) == (is_open, is_open)


class TestEnLight:
    @pytest.mark.parametrize(
        ("name", "clock", "verdict"),
        [
            ("SMALL", "09:30:00", "cancel"),
            ("OPTION", "09:30:00", "cancel"),
            ("SMALL", "09:30:01", "below_minimum_damage"),
            ("BIG", "09:30:01", "cancel"),
            ("BIG", "22:29:59", "cancel"),
            ("BIG", "22:30:00", "too_late"),
            ("LONGER", "23:29:59", "cancel"),
            ("LONGER", "23:30:00", "too_late"),
        ],
    )
    def test_it_is_cancelled_until_post_trading_ends_and_never_voted_on(self, people, name, clock, verdict):
        [figures] = assessment.assess(people.alpha.participant, [trade(name)], at(clock, ENLIGHT_DAY))
        assert (figures.reason or figures.outcome, figures.edge_price) == (verdict, None)

    def test_before_december_2020_it_is_off_book(self, people):
        old = trade("OLD")
        assert (
            assessment.assess(people.alpha.participant, [old], old.time + timedelta(minutes=1))[0].reason == "off_book"
        )

    def test_the_firm_is_offered_it_all_day_and_no_departure_corrects_it(self, people):
        now = at("21:00", ENLIGHT_DAY)
        assert [trade("BIG")] in open_to_application(people.alpha.participant, now)
        case = applications.apply(people.alpha, people.alpha.participant, [trade("BIG")], now)
        with pytest.raises(Refusal, match="never corrected"):
            decisions.depart(people.supervisor, case, now, claims=[case.claims.get().pk], outcome="vote", reason="Fair")
        decisions.confirm(people.supervisor, case, now)
        assert (positions("BIG"), stage(case)) == ({}, "closed")
