import hashlib
import io
import json
from datetime import timedelta

import pypdf
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, transaction

from accounts.models import Participant
from common.errors import Conflict, Refusal
from investigations import pdf, pdf_chart, selectors
from investigations.models import Investigation, Report
from investigations.services import deciding, gathering, reporting, venue
from rulebook import stor
from rulebook.periods import Period
from surveillance.models import Alert
from tests.helpers import NOW, at, load, trade
from tests.investigations import scheme
from tests.investigations.scheme import read


def needed(report):
    return [gap.text for gap in read(report).blocking]


def test_a_draft_has_the_facts_filled_in(desk):
    venue.describe(desk.admin, NOW, **scheme.VENUE)
    content = read(scheme.drafted(desk)).content
    assert (content["reporter"]["lei"], content["dealings"]["venue"]) == (scheme.VENUE_LEI, "Beispielbörse AG (XMPL)")
    [sold] = content["dealings"]["trades"]
    assert (sold["time"], sold["price"], sold["quantity"]) == ("2019-04-10T10:00:02.000000+02:00", "12001", 5)
    assert sold["sell"] == {"firm": "ALPHA", "order_id": "SMALL", "account": "A", "client": "C7"}
    suspicion = content["suspicion"]
    assert (suspicion["nature"], suspicion["reasons"]) == ("market_manipulation", "The bid was never meant.")
    assert suspicion["alerts"][0]["measures"][0]["norm"] == "5 contracts (the usual order)"
    identity = {"code": "ALPHA", "name": "Alpha Trading Ltd", "lei": scheme.ALPHA_LEI}
    assert content["suspected"]["firms"] == [
        {**identity, "accounts": ["A"], "clients": ["C7"], "traders": ["TR1", "TR2"]}
    ]
    assert content["background"] == (
        "On 2019-04-10, ALPHA was a party to 5 of the 20 contracts traded in F1 (25.0%). "
        "It traded there on 2 of the 30 days before, on average 20 a day. "
        "Abuse alerts on ALPHA in the year before 2019-04-10: none."
    )


@pytest.mark.parametrize(
    ("codes", "nature"),
    [
        (["mistrade"], None),
        (["wash_trade", "mistrade"], "market_manipulation"),
        (["front_running", "mistrade"], "insider_dealing"),
        (["front_running", "spoofing"], "manipulation_and_insider_dealing"),
    ],
)
def test_the_nature_follows_the_patterns(codes, nature):
    assert stor.likely_nature(codes) == nature


def test_what_is_missing_blocks_until_it_is_given_here_or_at_its_home(desk):
    report = scheme.drafted(desk)
    assert len(needed(report)) == 9
    with pytest.raises(Refusal, match="The reporting entity's LEI"):
        reporting.submit(desk.anna, report, NOW, approver=desk.ben)
    scheme.submitted(desk, report)
    assert [(gap.text, gap.blocks) for gap in read(report).gaps] == [("The ISIN of FUT", False)]
    Participant.objects.filter(code="ALPHA").update(lei="")
    with pytest.raises(Refusal, match="The LEI of ALPHA"):
        reporting.approve(desk.ben, report, NOW, fingerprint=read(report).fingerprint)
    assert needed(reporting.edit(desk.anna, report, NOW, why_no_lei="It has lapsed.")) == []
    assert needed(reporting.edit(desk.anna, report, NOW, suspects=[])) == [
        "Who is suspected, or why nobody can be named"
    ]


def test_the_firm_that_lost_by_a_mistrade_is_not_taken_for_a_suspect(desk):
    load("trades", "trade_id,time,instrument,price,quantity,buyer,seller\nM,2019-04-10 12:01,F1,9000,1,ECHO,BRAVO")
    investigation = gathering.begin(desk.anna, NOW, alerts=Alert.objects.filter(subject="M"))
    report = deciding.decide(desk.anna, investigation, NOW, decision="report", reasons="Money was passed.")
    assert (read(report).fields["suspects"], read(report).firms) == ([], ["BRAVO", "ECHO"])
    reporting.edit(desk.anna, report, NOW, suspects=[trade("M").buyer])
    assert "ECHO was a party to 16 of the 21 contracts" in read(report).content["background"]


def test_the_background_follows_the_suspects_and_their_own_dealings_until_somebody_writes_it(desk):
    report = scheme.drafted(desk)
    gathering.gather(desk.anna, report.investigation, NOW, trades=[trade("P1"), trade("T2")])
    assert "On 2019-04-08, ALPHA" in read(report).content["background"]
    reporting.edit(desk.anna, report, NOW, suspects=[trade("T2").seller])
    text = read(report).content["background"]
    assert text.startswith("On 2019-04-10, ECHO was a party to 15 of the 20") and "ALPHA" not in text
    reporting.edit(desk.anna, report, NOW, background="My own words")
    reporting.edit(desk.anna, report, NOW, suspects=[desk.alpha.participant])
    assert read(report).content["background"] == "My own words"


def test_a_mistyped_lei_is_refused_wherever_it_is_typed(desk):
    wrong = scheme.VENUE_LEI.replace("TAPE", "TAEP")
    with pytest.raises(Refusal, match="check digits"):
        load("participants", f"participant,lei\nBRAVO,{wrong}")
    with pytest.raises(Refusal, match="check digits"):
        venue.describe(desk.admin, NOW, **scheme.VENUE | {"lei": wrong})
    with pytest.raises(Refusal, match="check digits"):
        reporting.edit(desk.anna, scheme.drafted(desk), NOW, entity_lei=wrong)


def test_nobody_who_had_a_hand_in_a_report_can_approve_it(desk):
    report = scheme.submitted(desk)
    investigation = deciding.change(desk.anna, report.investigation, NOW, team=[desk.ben, desk.cleo])
    assert [list(selectors.awaiting_approval_by(each)) for each in (desk.anna, desk.ben)] == [[], [report]]
    with pytest.raises(Refusal, match="somebody else must approve"):
        reporting.approve(desk.anna, report, NOW, fingerprint=read(report).fingerprint)
    assert reporting.edit(desk.ben, report, NOW, stage="done").status == "submitted"
    assert reporting.edit(desk.ben, report, NOW, stage="attempted").status == "draft"
    gathering.gather(desk.cleo, investigation, NOW, trades=[trade("T2")])
    # Nor does a fresh draft, which takes the words over, wash their hands.
    deciding.reopen(desk.anna, investigation, NOW, reason="Once more")
    again = deciding.decide(desk.anna, investigation, NOW, decision="report", reasons="Still so")
    assert read(again).content["suspicion"]["stage"] == "attempted"
    for who in (desk.anna, desk.ben, desk.cleo, desk.auditor):
        with pytest.raises(Refusal, match="no hand in this report"):
            reporting.submit(desk.anna, again, NOW, approver=who)


@pytest.mark.parametrize("change", ["words", "attachment", "venue", "firm"])
def test_a_report_that_changed_since_it_was_read_is_refused(desk, change):
    report = scheme.submitted(desk)
    as_read = read(report).fingerprint
    {
        "words": lambda: reporting.edit(desk.anna, report, NOW, reasons="Other reasons"),
        "attachment": lambda: gathering.attach(
            desk.anna, report.investigation, NOW, file=SimpleUploadedFile("a", b"a")
        ),
        "venue": lambda: venue.describe(desk.admin, NOW, **scheme.VENUE | {"address": "Elsewhere"}),
        "firm": lambda: Participant.objects.filter(code="ALPHA").update(name="Omega"),
    }[change]()
    reporting.submit(desk.anna, report, NOW, approver=desk.ben)
    with pytest.raises(Conflict, match="changed since you read it"):
        reporting.approve(desk.ben, report, NOW, fingerprint=as_read)
    with pytest.raises(Conflict, match="changed since you read it"):
        reporting.edit(desk.anna, report, NOW, fingerprint=as_read, background="")


def test_one_that_is_sent_back_must_be_submitted_again(desk):
    report = reporting.send_back(desk.ben, scheme.submitted(desk), NOW, reason="Say who gained.")
    with pytest.raises(Conflict, match="not waiting for approval"):
        reporting.approve(desk.ben, report, NOW, fingerprint=read(report).fingerprint)
    with pytest.raises(Conflict, match="Only an approved report"):
        reporting.record_filing(desk.anna, report, NOW, authority="A", reference="1")
    assert reporting.submit(desk.anna, report, NOW, approver=desk.ben).status == "submitted"


def test_approval_freezes_what_was_read_as_json_and_pdf(desk):
    report = scheme.drafted(desk)
    gathering.note(desk.anna, report.investigation, NOW, text="A private doubt")
    gathering.attach(desk.anna, report.investigation, NOW, file=SimpleUploadedFile("chat.txt", b"pull it"))
    as_read = read(scheme.submitted(desk, report)).content
    report = reporting.approve(desk.ben, report, NOW, fingerprint=read(report).fingerprint)
    Participant.objects.filter(code="ALPHA").update(name="Omega")
    frozen = {**as_read, "approval": {"name": "ben", "username": "ben", "at": NOW.isoformat()}}
    assert json.loads(report.json.content) == frozen == read(report).content
    assert [hashlib.sha256(each.content).hexdigest() for each in (report.pdf, report.json)] == [
        report.pdf.sha256,
        report.json.sha256,
    ]
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(report.pdf.content)).pages)
    for part in (
        *("1. Who reports", "Beispielbörse AG", "2. The orders and trades", "2019-04-10 10:00:01.000123+02:00"),
        *("12,000.5", "3. The suspicion", "The bid was never meant.", "4. Who is suspected", scheme.ALPHA_LEI),
        *("5. Background", "6. Attachments", "chat.txt", "By ben at", report.json.sha256, "The ISIN of FUT"),
    ):
        assert part in text
    assert "DRAFT" not in text and "private doubt" not in text and "The first instance of alert" in text

    with pytest.raises(Conflict, match="cannot change"):
        reporting.edit(desk.anna, report, NOW, stage="attempted")
    with pytest.raises(Conflict, match="cannot change"):
        gathering.gather(desk.anna, report.investigation, NOW, trades=[trade("T2")])
    for change in ({"pdf": report.json}, {"status": "draft"}, {"approved_by": desk.cleo}):
        with pytest.raises(DatabaseError), transaction.atomic():
            Report.objects.update(**change)


def test_the_database_itself_refuses_an_approver_who_wrote(desk):
    frozen = scheme.approved(desk)
    values = {"status": "approved", "approved_at": NOW, "pdf": frozen.pdf, "json": frozen.json}
    with pytest.raises(DatabaseError, match="approver_did_not_write"):
        Report.objects.filter(pk=scheme.drafted(desk).pk).update(**values, approved_by=desk.anna)


def test_filing_closes_the_alerts_and_a_supplement_is_a_new_report(desk):
    first = scheme.approved(desk)
    investigation, particulars = first.investigation, {"authority": "The authority", "reference": "R-1"}
    for impossible in (NOW - timedelta(minutes=1), NOW + timedelta(seconds=1)):
        with pytest.raises(Refusal, match="from its approval"):
            reporting.record_filing(desk.anna, first, NOW, **particulars, filed_at=impossible)
    for reference in ("R-1", "R-1", "R-17"):
        reporting.record_filing(desk.anna, first, NOW, **particulars | {"reference": reference})
    assert [each.reference for each in first.filings.all()] == ["R-17", "R-1"]
    alert = Alert.objects.get(pk=desk.alert.pk)
    assert (alert.status, alert.closing_reason, Investigation.objects.get().status) == (
        "closed",
        "reported",
        "reported",
    )

    deciding.reopen(desk.anna, investigation, NOW, reason="More came to light")
    gathering.gather(desk.anna, investigation, NOW, trades=[trade("T2")])
    second = deciding.decide(desk.anna, investigation, NOW, decision="report", reasons="A second trade")
    content = read(second).content
    assert (content["supplements"]["report"], content["supplements"]["reference"]) == (str(first), "R-17")
    assert content["reporter"]["position"] == "Analyst"
    assert [len(read(each).content["dealings"]["trades"]) for each in (first, second)] == [1, 2]

    deciding.reopen(desk.anna, investigation, NOW, reason="It is unrelated")
    deciding.decide(desk.anna, investigation, NOW, decision="do_not_report", reasons="It is unrelated")
    assert [each.status for each in investigation.reports.all()] == ["withdrawn", "filed"]
    assert (Investigation.objects.get().status, Alert.objects.get(pk=alert.pk).closing_reason) == ("reported",) * 2


def test_the_picture_follows_an_order_through_its_changes_and_keeps_to_the_instance():
    life = [("09:59", "add", "10", 50), ("10:01", "modify", "11", 40), ("10:02", "fill", "10.5", 15)]
    life += [("10:03", "delete", None, None)]
    events = [
        {"time": at(clock).isoformat(), "action": action, "side": "buy", "price": price, "quantity": quantity}
        for clock, action, price, quantity in life
    ]
    assert list(pdf_chart.bars({"events": events}, Period(at("10:00"), at("10:05")))) == [
        pdf_chart.Bar(at("10:00"), at("10:01"), "buy", 10, 50),
        pdf_chart.Bar(at("10:01"), at("10:02"), "buy", 11, 40),
        pdf_chart.Bar(at("10:02"), at("10:03"), "buy", 11, 25),
    ]


def test_the_pdf_breaks_no_long_id_and_takes_any_script(desk):
    content = read(scheme.drafted(desk)).content
    [sold], [order, _] = content["dealings"]["trades"], content["dealings"]["orders"]
    sold["name"], order["order_id"], sold["sell"]["client"] = "2024051301020476", "18446744073709551615", "客户\n" * 9
    text = pypdf.PdfReader(io.BytesIO(pdf.render(content))).pages[0].extract_text()
    assert sold["name"] in text and order["order_id"] in text and "DRAFT, NOT APPROVED" in text
