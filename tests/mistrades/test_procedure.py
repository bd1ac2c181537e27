import csv
import gzip
from datetime import timedelta
from decimal import Decimal as D
from types import SimpleNamespace

import pytest
import time_machine
from django.core.exceptions import PermissionDenied
from django.test import Client

from accounts import approvals, tokens
from accounts import people as accounts
from accounts.models import Mail, Notice, Participant, User
from common.errors import Conflict, Refusal
from common.models import Uptime
from common.web import arrival
from compliance import holdings
from market.models import Instrument, Trade
from mistrades import selectors
from mistrades.models import Booking, Case, VotingRight
from mistrades.selectors import CaseFile
from mistrades.services import applications, deadlines, decisions, ex_officio, ledger, rights
from surveillance import services as surveillance
from tests.helpers import EXAMPLES, NOW, apply, at, command, export, load, load_folder, real_file, signed_in, trade
from tests.mistrades.reading import PHONED, booked, key_in, outcomes, positions, stage, told

pytestmark = pytest.mark.usefixtures("portal_is_up")

INSTANT = timedelta(microseconds=1)


def test_a_cancellation_is_booked_along_both_clearing_chains(people):
    case = apply(people.alpha, "T1", "10:05")
    decisions.confirm(people.supervisor, case, at("15:00"))
    assert booked("T1") == [
        "counter ALPHA buy 10 at 11940 with BANK1",
        "counter BANK1 buy 10 at 11940 with Clearing house",
        "counter BRAVO sell 10 at 11940 with Clearing house",
    ]
    assert (trade("T1").status, stage(case), told("BRAVO")) == ("cancelled", "closed", ["cancelled"])
    assert Mail.objects.filter(recipient="bravo@example.org").count() == 1
    assert [row["party"] for row in export("bookings")] == ["ALPHA", "BANK1", "BRAVO"]
    with pytest.raises(Conflict):
        decisions.confirm(people.colleague, case, at("15:00"))


def test_a_vote_at_the_last_instant_corrects_the_price_and_is_published_without_names(people, vote):
    assert "keep EUR 13,750.00" in Notice.objects.get(participant__code="BRAVO").body
    with pytest.raises(Conflict):
        rights.vote(people.bravo, vote, at("11:06") + INSTANT, choice="correct")
    for _ in range(2):
        rights.vote(people.bravo, vote, at("11:06"), choice="correct")
    deadlines.sweep(at("12:00"))
    assert booked("T4")[3:] == [
        "corrected BRAVO buy 11 at 11950 with Clearing house",
        "corrected ALPHA sell 11 at 11950 with BANK1",
        "corrected BANK1 sell 11 at 11950 with Clearing house",
    ]
    register = signed_in(None).get("/public/corrections/").text
    assert "11,950.0" in register and "ALPHA" not in register and "BRAVO" not in register


def test_no_vote_brings_a_reminder_then_after_the_grace_one_cancellation(people, vote):
    for now in (at("11:03"), at("11:04"), at("11:05"), at("11:07")):
        deadlines.sweep(now)
    assert (told("BRAVO"), trade("T4").status) == (["you may vote", "reminder"], "standing")
    for _ in range(2):
        deadlines.sweep(at("11:07") + INSTANT)
    assert (trade("T4").status, len(booked("T4")), stage(vote.case)) == ("cancelled", 3, "closed")
    with pytest.raises(Conflict):
        rights.vote(people.supervisor, vote, at("11:08"), choice="correct", received_at=at("11:05"), **PHONED)


def test_staff_can_key_in_a_timely_vote_during_the_grace(people, vote):
    with pytest.raises(Refusal, match="Only a registered trader"):
        rights.vote(
            people.supervisor,
            vote,
            at("11:06:50"),
            choice="correct",
            received_at=at("11:05"),
            **PHONED | {"person_role": "admin"},
        )
    rights.vote(people.supervisor, vote, at("11:06:50"), choice="correct", received_at=at("11:05"), **PHONED)
    assert trade("T4").status == "corrected"


def test_only_the_holder_votes(people, vote):
    for user in (people.alpha, people.rival, people.admin):
        with pytest.raises(PermissionDenied):
            rights.vote(user, vote, at("11:02"), choice="cancel")


def test_an_extension_needs_a_reason_and_moves_the_deadline(people, vote):
    with pytest.raises(Refusal):
        rights.extend(people.supervisor, vote, at("11:05"), until=at("11:20"), reason=" ")
    rights.extend(people.supervisor, vote, at("11:05"), until=at("11:20"), reason="Their line was down")
    deadlines.sweep(at("11:10"))
    rights.vote(people.bravo, vote, at("11:20"), choice="cancel")
    assert trade("T4").status == "cancelled"


def test_nobody_forfeits_for_an_outage(people, vote):
    Uptime.objects.update(last_seen_at=at("11:03"))
    Uptime.objects.create(service="portal", began_at=at("11:30"), last_seen_at=at("11:31"))
    deadlines.sweep(at("11:31"))
    assert (stage(vote.case), trade("T4").status) == ("held", "standing")
    rights.forfeit_held(people.supervisor, vote, at("11:40"), reason="Reached by telephone, and declined to vote")
    assert trade("T4").status == "cancelled"


def test_for_a_firm_with_no_portal_user_the_time_runs_from_when_it_was_told(people):
    User.objects.filter(participant__code="BRAVO").update(is_active=False)
    case = apply(people.alpha, "T4", "11:00")
    decisions.confirm(people.supervisor, case, at("11:01"))
    deadlines.sweep(at("12:00"))
    assert stage(case) == "tell_voter"
    rights.record_told(people.supervisor, case.voting_rights.get(), at("12:01"), told_at=at("12:00"), person="The desk")
    assert case.voting_rights.get().expires_at == at("12:05")


def test_one_application_with_several_outcomes_and_voters(people):
    load(
        "trades",
        "trade_id,time,instrument,price,quantity,buyer,seller,sell_order\n"
        "E,2019-04-10 10:00,FDAX-JUN,11900,1,ECHO,ALPHA,SWEEP",
    )
    case = apply(people.alpha, "T6 T7 T8 E T18", "11:00")
    decisions.confirm(people.supervisor, case, at("11:01"))
    assert [state for state, _ in outcomes(case)] == ["rejected", "voting", "voting", "voting", "pending"]
    rights.vote(people.rival, case.voting_rights.get(participant__code="ECHO"), at("11:02"), choice="correct")
    deadlines.sweep(at("11:30"))
    assert [trade(name).status for name in ("T7", "T8", "E")] == ["cancelled", "cancelled", "corrected"]
    assert stage(case) == "waiting"
    assert [str(line.trade) for line in CaseFile(case, people.rival.participant_id).lines] == ["E"]


def test_a_determination_reassesses_open_cases_and_leaves_decided_ones(people):
    decided, waiting = apply(people.alpha, "T1", "10:05"), apply(people.alpha, "T3", "10:05")
    decisions.confirm(people.supervisor, decided, at("10:06"))
    seen = CaseFile(waiting).fingerprint
    surveillance.determine_reference(
        people.supervisor,
        NOW,
        instrument=trade("T1").instrument,
        starts_at=at("10:00"),
        ends_at=at("10:01"),
        price=D(11920),
        reason="The market had moved",
    )
    assert outcomes(waiting) == [("pending", "within_range")]
    assert CaseFile(decided).lines[0].figures.reference == "12000"
    with pytest.raises(Conflict, match="has changed"):
        decisions.confirm(people.supervisor, waiting, at("10:10"), fingerprint=seen)


def test_a_second_application_waits_on_the_first_and_every_one_costs_the_fee(people):
    first, second = apply(people.alpha, "T1", "10:05", submission="a"), apply(people.alpha, "T1", "10:06")
    assert apply(people.alpha, "T1", "10:07", submission="a") == first
    assert outcomes(second) == [("pending", "already_pending")]
    applications.withdraw(people.alpha, first, at("10:08"))
    decisions.confirm(people.supervisor, second, at("10:09"))
    with pytest.raises(Conflict):
        applications.withdraw(people.alpha, second, at("10:10"))
    assert outcomes(apply(people.alpha, "T1", "10:11")) == [("pending", "already_decided")]
    assert [(row["participant"], row["fees_eur"]) for row in selectors.fees(None)] == [("ALPHA", 1500)]
    [month] = selectors.statistics()
    assert (month.applications, month.cancelled, month.withdrawn, month.median_seconds) == (3, 1, 1, 180)


def test_a_recorded_application_counts_from_its_receipt(people):
    alpha = Participant.objects.get(code="ALPHA")
    for wrong in (at("09:59"), NOW + INSTANT):
        with pytest.raises(Refusal):
            applications.apply(people.supervisor, alpha, [trade("T1")], NOW, received_at=wrong, **PHONED)
    with pytest.raises(Refusal, match="Only the exchange's staff"):
        apply(people.alpha, "T1", "12:00", received_at=at("10:01"))
    case = applications.apply(people.supervisor, alpha, [trade("T1")], NOW, received_at=at("10:30"), **PHONED)
    assert CaseFile(case).proposal == {"cancel": 1}


@pytest.mark.parametrize(("clock", "reason"), [("10:45:00", None), ("10:45:01", "right_forfeited")])
def test_the_right_to_apply_lapses_after_the_notice(people, clock, reason):
    with pytest.raises(Conflict, match="30 minutes"):
        rights.send_lapse_notice(people.supervisor, trade("T4"), at("10:30"))
    notice = rights.send_lapse_notice(people.supervisor, trade("T4"), at("10:40"))
    case = apply(people.alpha, "T4", clock)
    deadlines.sweep(at("10:50"))
    notice.refresh_from_db()
    assert (outcomes(case), notice.status) == ([("pending", reason)], "forfeited" if reason else "used")


def test_a_departure_needs_a_reason_and_with_the_setting_a_second_person(people):
    case = apply(people.alpha, "T2 T12", "10:05")
    within, off_book = case.claims.values_list("pk", flat=True)
    for claim, outcome, reason in (
        (within, "cancel", ""),
        (within, "vote", "Why not"),
        (off_book, "cancel", "Why not"),
    ):
        with pytest.raises(Refusal):
            decisions.depart(people.supervisor, case, NOW, claims=[claim], outcome=outcome, reason=reason)
    surveillance.change_settings(people.admin, {"second_person": True}, NOW, NOW)
    waiting = decisions.depart(people.supervisor, case, NOW, claims=[within], outcome="cancel", reason="A system fault")
    assert trade("T2").status == "standing"
    approvals.answer(people.colleague, waiting, NOW, approve=True)
    assert (trade("T2").status, case.claims.first().departure_reason) == ("cancelled", "A system fault")


class TestExOfficio:
    def selection(self, **cut_off):
        return ex_officio.Selection([Instrument.objects.get(code="FDAX-JUN")], at("10:00"), at("10:01"), **cut_off)

    def test_a_cut_off_includes_its_price_and_never_an_off_book_trade(self, people):
        trades = self.selection(at_or_below=D(11900)).trades()
        assert list(map(str, trades)) == ["T3", "T4", "T8"]
        assert [(str(each.participant), each.gain) for each in ex_officio.exposures(trades)] == [
            ("ALPHA", -65_000),
            ("BRAVO", 65_000),
        ]
        assert len(self.selection().trades()) == 8

    def test_cancelling_closes_the_open_applications_and_their_votes(self, people, vote):
        waiting = apply(people.alpha, "T3", "11:01")
        review = ex_officio.review(
            people.supervisor, self.selection(at_or_below=D(11900)), at("11:02"), reason="Disorder"
        )
        assert signed_in(people.bravo).get(f"/api/v1/trades/{trade('T8').pk}/").json()["status"] == "under_review"
        ex_officio.cancel(people.supervisor, review, at("11:03"))
        deadlines.sweep(at("12:00"))
        assert [stage(case) for case in (review, waiting, vote.case)] == ["closed"] * 3
        assert (VotingRight.objects.get().status, Booking.objects.count()) == ("void", 9)

    def test_a_trade_that_is_settled_during_the_review_is_not_booked_again(self, people, vote):
        review = ex_officio.review(
            people.supervisor, self.selection(at_or_below=D(11900)), at("11:02"), reason="Disorder"
        )
        rights.vote(people.bravo, vote, at("11:03"), choice="correct")
        ex_officio.cancel(people.supervisor, review, at("11:04"))
        assert [state for state, _ in outcomes(review)] == ["cancelled", "settled_elsewhere", "cancelled"]
        assert len(booked("T4")) == 6

    def test_a_stale_preview_is_refused_and_a_release_books_nothing(self, people):
        with pytest.raises(Conflict):
            ex_officio.review(people.supervisor, self.selection(), NOW, reason="Disorder", previewed="other")
        review = ex_officio.review(people.supervisor, self.selection(), NOW, reason="Disorder")
        ex_officio.release(people.supervisor, review, NOW, reason="Orderly after all")
        assert (stage(review), Booking.objects.count()) == ("closed", 0)


class TestSpecialOutright:
    @pytest.fixture
    def second_vote(self, people):
        load(
            "trades",
            """trade_id,time,instrument,price,quantity,buyer,seller,buy_order,sell_order,strategy_side
            LEG,2019-04-10 14:00:01,FDAX-SEP,11900,2,BRAVO,ALPHA,SPREAD,A,buy
            REST,2019-04-10 14:00:01,FDAX-SEP,12010,4,BRAVO,ECHO,SPREAD,E,buy
            OTHER,2019-04-10 14:00:01,FDAX-DEC,12030,6,MAKER,BRAVO,M,SPREAD,sell""",
        )
        case = apply(people.alpha, "LEG", "14:05")
        decisions.confirm(people.supervisor, case, at("14:06"))
        return case.voting_rights.get()

    def test_the_loser_takes_over_its_share_once_a_supervisor_confirms(self, people, second_vote):
        rights.vote(people.bravo, second_vote, at("14:07"), choice="take_over")
        assert (stage(second_vote.case), booked("OTHER")) == ("take_over_due", [])
        rights.settle_take_over(people.supervisor, second_vote, at("14:08"), confirmed=True)
        assert booked("OTHER") == [
            "counter BRAVO buy 2 at 12030 with Clearing house",
            "counter MAKER sell 2 at 12030 with Clearing house",
            "take_over MAKER buy 2 at 12030 with Clearing house",
            "take_over ALPHA sell 2 at 12030 with BANK1",
            "take_over BANK1 sell 2 at 12030 with Clearing house",
        ]
        held = {key.instrument: position for key, position in holdings.current(people.alpha.participant).items()}
        assert held[trade("OTHER").instrument_id].short == 2
        page = signed_in(people.alpha).get(second_vote.case.get_absolute_url()).text
        assert "OTHER" in page and "MAKER" not in page and "BRAVO" not in page

    def test_with_no_vote_the_legs_stay(self, people, second_vote):
        deadlines.sweep(at("15:00"))
        assert (trade("LEG").status, trade("OTHER").status, stage(second_vote.case)) == (
            "cancelled",
            "standing",
            "closed",
        )


class TestLapse:
    @pytest.fixture
    def notice(self, people):
        """ALPHA must apply for T4 by 10:45."""
        return rights.send_lapse_notice(people.supervisor, trade("T4"), at("10:40"))

    def status(self, notice):
        notice.refresh_from_db()
        return notice.status

    @pytest.mark.parametrize("withdrawn", ["10:42", "10:55"])
    def test_a_withdrawn_application_does_not_stop_it(self, people, notice, withdrawn):
        first = apply(people.alpha, "T4", "10:41")
        applications.withdraw(people.alpha, first, at(withdrawn))
        second = apply(people.alpha, "T4", "10:56")
        deadlines.sweep(at("10:57"))
        assert (self.status(notice), outcomes(second)) == ("forfeited", [("pending", "right_forfeited")])
        assert "the right to apply has lapsed" in told("ALPHA")

    def test_after_a_withdrawal_the_rest_of_the_time_can_still_be_used(self, people, notice):
        applications.withdraw(people.alpha, apply(people.alpha, "T4", "10:41"), at("10:42"))
        second = apply(people.alpha, "T4", "10:45")
        deadlines.sweep(at("10:57"))
        assert (self.status(notice), outcomes(second)) == ("used", [("pending", None)])

    def test_a_fax_in_time_counts_although_it_is_keyed_in_after_the_forfeiture(self, people, notice):
        deadlines.sweep(at("10:50"))
        fax = key_in(people, people.alpha, "T4", "10:44", "10:51")
        assert (self.status(notice), outcomes(fax)) == ("used", [("pending", None)])

    def test_a_hold_outlasts_a_withdrawal(self, people, notice):
        Uptime.objects.update(last_seen_at=at("10:42"))
        deadlines.sweep(at("10:50"))
        applications.withdraw(people.alpha, apply(people.alpha, "T4", "10:51"), at("10:52"))
        assert self.status(notice) == "held"
        assert outcomes(apply(people.alpha, "T4", "10:53")) == [("pending", None)]


class TestTime:
    def send(self, user, path, data, arrived, handled):
        with time_machine.travel(at(handled), tick=False):
            as_json = {"content_type": "application/json"} if "/api/" in path else {}
            return signed_in(user).post(path, data, **as_json, **{arrival.ENVIRON_KEY: at(arrived)})

    def test_an_application_is_received_when_its_request_arrived(self, people):
        self.send(people.alpha, "/api/v1/cases/", {"trades": ["T1"]}, "10:29:59", "10:30:35")
        self.send(people.alpha, "/cases/apply/", {"trades": [trade("T3").pk]}, "10:29:59", "10:30:35")
        assert [(case.received_at, CaseFile(case).proposal) for case in Case.objects.all()] == [
            (at("10:29:59"), {"cancel": 1})
        ] * 2

    @pytest.mark.parametrize("path", ["/votes/{}/", "/api/v1/voting-rights/{}/vote/"])
    def test_a_vote_in_time_counts_although_the_sweep_came_first(self, people, vote, path):
        deadlines.sweep(at("11:07:01"))
        self.send(people.bravo, path.format(vote.pk), {"choice": "correct"}, "11:06:01", "11:07:02")
        assert positions("T4") == {}
        for _ in range(2):
            self.send(people.bravo, path.format(vote.pk), {"choice": "correct"}, "11:05:53", "11:07:02")
        assert positions("T4") == {("BRAVO", 11950): 11, ("ALPHA", 11950): -11}
        assert (trade("T4").status, outcomes(vote.case), len(booked("T4"))) == ("corrected", [("corrected", None)], 6)
        assert told("ALPHA")[-2:] == ["cancelled", "price corrected"]

    def test_a_clock_does_not_run_while_its_step_waits_for_the_lock(self, people, monkeypatch):
        case = apply(people.alpha, "T4", "11:00")
        monkeypatch.setattr(ledger, "time", SimpleNamespace(monotonic=iter([0, 20.5]).__next__))
        decisions.confirm(people.supervisor, case, at("11:01"))
        assert case.voting_rights.get().expires_at == at("11:06:20")

    @pytest.mark.parametrize("how", ["disabled", "reset"])
    def test_the_right_is_held_when_the_firms_last_user_goes(self, people, vote, how):
        signed_in(people.bravo)
        if how == "disabled":
            accounts.change(people.admin, people.bravo, at("11:02"), is_active=False)
        else:
            accounts.reset_access(people.admin, people.bravo, at("11:02"))
        deadlines.sweep(at("11:02:01"))
        with pytest.raises(Conflict, match="runs until"):
            rights.forfeit_held(people.supervisor, vote, at("11:03"), reason="Too soon")
        deadlines.sweep(at("11:30"))
        assert (stage(vote.case), VotingRight.objects.get().held_because) == ("held", "no_user")
        rights.extend(people.supervisor, vote, at("11:31"), until=at("11:36"), reason="Reached by telephone")
        deadlines.sweep(at("11:38"))
        assert trade("T4").status == "cancelled"

    @pytest.mark.parametrize(("scope", "waits_in"), [("write", "voting"), ("read", "tell_voter")])
    def test_a_firm_with_only_a_token_is_told_and_votes(self, people, scope, waits_in):
        User.objects.filter(participant__code="BRAVO").update(is_active=False)
        program = accounts.add(None, NOW, username="program", role="trader", participant=people.bravo.participant)
        secret = tokens.issue(None, NOW, user=program, name="Gateway", scope=scope)[1]
        case = apply(people.alpha, "T4", "11:00")
        decisions.confirm(people.supervisor, case, at("11:01"))
        deadlines.sweep(at("11:02"))
        assert stage(case) == waits_in
        client = Client(headers={"host": "localhost", "authorization": f"Bearer {secret}"})
        assert client.get("/api/v1/notices/").json()["results"][0]["subject"].endswith("you may vote")
        [right] = client.get("/api/v1/voting-rights/?status=open").json()["results"]
        with time_machine.travel(at("11:03")):
            client.post(f"/api/v1/voting-rights/{right['id']}/vote/", {"choice": "correct"}, "application/json")
        assert trade("T4").status == ("corrected" if scope == "write" else "standing")

    def test_a_voter_is_told_when_the_feed_cancels_its_trade(self, people, vote):
        header = "record,trade_id,time,instrument,price,quantity"
        load("trades", f"{header}\ncancellation,T4,2019-04-10 11:02,FDAX-JUN,,", now=at("11:02"))
        deadlines.sweep(at("11:02:01"))
        assert told("BRAVO") == ["you may vote", "cancelled meanwhile", "no vote is needed"]
        assert (stage(vote.case), booked("T4")) == ("closed", [])
        assert "T4" in signed_in(people.bravo).get(vote.get_absolute_url()).text


def test_member_62s_case_on_the_real_tape_books_its_counter_trade(people):
    tape = real_file("nepse-2024-05-13.csv.gz")
    columns = {"trade_id": "contractId", "time": "tradeTime", "instrument": "stockSymbol", "price": "contractRate"}
    columns |= {"quantity": "contractQuantity", "buyer": "buyerMemberId", "seller": "sellerMemberId"}
    mapped = [part for ours, theirs in columns.items() for part in ("--map", f"{ours}={theirs}")]
    load_folder(EXAMPLES / "tapes")
    command(
        "load", "trades", tape, "--set", "product=NEPSE", "--timezone", "Asia/Kathmandu", "--add-participants", *mapped
    )
    assert Trade.objects.filter(product__code="NEPSE", flagged=True).count() == 22

    client, name = signed_in(people.supervisor), "2024051301000164"
    asked = {"participant": "62", "trades": [name], "received_at": "2024-05-13T11:10:00+05:45", **PHONED}
    case = client.post("/api/v1/cases/", asked, "application/json").json()
    assert [(each["outcome"], each["reference"]) for each in case["trades"]] == [("cancel", "527")]
    client.post(f"/api/v1/cases/{case['id']}/confirm/", {"fingerprint": case["fingerprint"]}, "application/json")
    with gzip.open(tape, "rt") as rows:
        row = next(row for row in csv.DictReader(rows) if row["contractId"] == name)
    assert booked(name) == [
        f"counter 62 buy {row['contractQuantity']} at 488 with Clearing house",
        f"counter {row['buyerMemberId']} sell {row['contractQuantity']} at 488 with Clearing house",
    ]
