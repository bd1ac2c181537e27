"""Who needs to know, and the whole way through the API."""

import hashlib

import pytest
import schemathesis
from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from accounts import people
from accounts.models import AuditEntry, Mail, Notice
from investigations.models import Investigation
from investigations.services import deciding, gathering, reporting
from market.models import Trade
from rulebook.abuse.patterns import Code
from tests.helpers import NOW, body, signed_in, trade
from tests.investigations import scheme
from tests.tapewatch.routes import investigations as routes

SECRET = "Nightjar"


def who_sees(desk):
    return [
        name for name, user in vars(desk).items() if hasattr(user, "can") and Investigation.objects.visible_to(user)
    ]


def test_the_team_sees_it_and_auditors_once_it_is_closed(desk):
    report = scheme.drafted(desk)
    assert who_sees(desk) == ["anna"]
    with pytest.raises(PermissionDenied):
        gathering.note(desk.cleo, report.investigation, NOW, text="Let me in")
    report = scheme.approved(desk, report)
    assert who_sees(desk) == ["anna", "ben"]
    reporting.record_filing(desk.ben, report, NOW, authority="A", reference="1")
    assert who_sees(desk) == ["anna", "ben", "auditor"]
    deciding.change(desk.anna, report.investigation, NOW, owner=desk.cleo, team=[])
    assert who_sees(desk) == ["cleo", "auditor"]


def test_one_whose_supervisors_have_all_gone_is_not_lost(desk):
    investigation = gathering.begin(desk.anna, NOW, title=SECRET)
    people.change(desk.admin, desk.anna, NOW, is_active=False)
    assert "It needs a new one" in signed_in(desk.cleo).get(investigation.get_absolute_url()).text
    deciding.change(desk.cleo, investigation, NOW, owner=desk.cleo, team=[])
    assert who_sees(desk) == ["cleo"]


def test_to_staff_outside_the_team_no_route_trail_mail_or_search_tells_what_it_holds(desk):
    investigation = gathering.begin(desk.anna, NOW, title=SECRET, alerts=[desk.alert])
    gathering.note(desk.anna, investigation, NOW, text=SECRET)
    file = gathering.attach(desk.anna, investigation, NOW, file=SimpleUploadedFile(SECRET, b"x"), description=SECRET)
    notices = Notice.objects.count()
    report = scheme.approved(desk, deciding.decide(desk.anna, investigation, NOW, decision="report", reasons=SECRET))
    records = {"investigation": investigation, "exhibit": file, "report": report}
    lists = ["/investigations/", "/investigations/?export=csv", "/api/v1/investigations/", "/api/v1/stors/", "/"]
    lists += ["/api/v1/investigations/export/", f"/api/v1/exhibits/?investigation={investigation.pk}", "/audit/"]
    lists += ["/api/v1/audit/", f"/api/v1/search/?q={investigation.pk}", desk.alert.get_absolute_url()]
    for user in (desk.cleo, desk.auditor, desk.admin):
        client = signed_in(user)
        for name, methods in [*routes.PAGES.items(), *((f"api:{name}", m) for name, m in routes.API.items())]:
            record = records.get(name.removeprefix("api:").split("-")[0])
            for method in methods if record and not name.endswith(("-list", "-export")) else ():
                real, none = (client.generic(method, reverse(name, args=[pk])) for pk in (record.pk, 10**9))
                assert real.status_code == none.status_code and real.status_code in (403, 404), (user, name, method)
        assert [url for url in lists if SECRET.encode() in body(client.get(url))] == []
        is_told_whom_to_ask = "an investigation of anna" in client.get(desk.alert.get_absolute_url()).text
        assert is_told_whom_to_ask == (user == desk.cleo)
    trail = AuditEntry.objects.filter(action__startswith="investigation")
    assert {(each.action, *sorted(each.after)) for each in trail} == {("investigation.step", "seal", "step")}
    assert Notice.objects.count() == notices
    mails = Mail.objects.filter(body__contains="/investigations/").order_by("pk")
    assert [mail.recipient for mail in mails] == ["ben@example.org", "anna@example.org"]
    assert {(mail.subject, len(mail.body.split())) for mail in mails} == {("Tapewatch: something waits for you", 6)}
    assert not investigation.readings.exists()


def test_from_an_alert_to_a_filed_report_through_the_api_whose_answers_fit_its_schema(desk):
    clients = {name: signed_in(getattr(desk, name)) for name in ("anna", "ben", "admin")}
    schema = schemathesis.openapi.from_dict(
        clients["anna"].get("/api/schema/?format=json", HTTP_ACCEPT="application/json").json()
    )

    def call(who, method, path, pk=None, *, status=200, **data):
        path = f"/api/v1/{path}/"
        send = getattr(clients[who], method)
        kind = {} if method == "get" or "file" in data else {"content_type": "application/json"}
        response = send(path.format(id=pk), data, **kind)
        assert response.status_code == status, response.text
        if status < 400:
            answer = schemathesis.Response(
                status, {"content-type": ["application/json"]}, response.content, response.wsgi_request, 0, False
            )
            assert schema[path][method].is_valid_response(answer), path
        return response.json()

    call("admin", "post", "venue", status=201, **scheme.VENUE)
    assert call("anna", "post", "investigations", status=400, alerts=[10**9])["alerts"] == ["Not found: 1000000000."]
    pk = call("anna", "post", "investigations", status=201, alerts=[desk.alert.pk])["id"]
    old = {"instrument": "F1", "trading_date": "2019-04-10", "participant": "ALPHA", "order_id": "OLD"}
    call("anna", "post", "investigations/{id}/gather", pk, trades=[trade("T2").pk], orders=[old])
    call("anna", "post", "investigations/{id}/gather", pk, status=400, orders=[old | {"trading_date": "0001-01-01"}])
    call("anna", "post", "investigations/{id}/note", pk, text="Asked the desk.")
    call("anna", "patch", "investigations/{id}", pk, team=["auditor"])
    file = call("anna", "post", "investigations/{id}/attach", pk, status=201, file=SimpleUploadedFile("a.txt", b"abc"))
    assert body(clients["anna"].get(f"/api/v1/exhibits/{file['id']}/file/")) == b"abc"
    exhibits = {each["name"]: each["id"] for each in call("anna", "get", "exhibits", investigation=pk)["results"]}
    call("anna", "post", "exhibits/{id}/set-aside", exhibits["T2"], reason="Unrelated")
    [stor] = call("anna", "post", "investigations/{id}/decide", pk, decision="report", reasons="Spoofing")["reports"]
    words = {"reporter_name": "Anna", "reporter_position": "Analyst", "stage": "done", "suspects": ["ALPHA"]}
    call("anna", "patch", "stors/{id}", stor, **words)
    call("anna", "post", "stors/{id}/submit", stor, approver="ben")
    call("ben", "post", "stors/{id}/send-back", stor, reason="Once more")
    as_read = call("anna", "post", "stors/{id}/submit", stor, approver="ben")["fingerprint"]
    call("ben", "post", "stors/{id}/approve", stor, status=409, fingerprint="stale")
    call("ben", "post", "stors/{id}/approve", stor, fingerprint=as_read)
    report = call("anna", "post", "stors/{id}/filing", stor, authority="The authority", reference="R-17")
    assert (report["status"], report["filing"]["reference"]) == ("filed", "R-17")
    assert [each["name"] for each in report["content"]["dealings"]["trades"]] == ["T1"]
    for kind in ("pdf", "json"):
        frozen = body(clients["ben"].get(f"/api/v1/stors/{stor}/{kind}/"))
        assert hashlib.sha256(frozen).hexdigest() == report[f"{kind}_sha256"]
    whole = call("ben", "get", "investigations/{id}", pk)
    assert (whole["status"], whole["team"]) == ("reported", ["anna", "auditor", "ben"])
    assert [each["text"] for each in whole["decisions"]] == ["Spoofing"]
    assert {each["reader"] for each in whole["readings"]} == {"anna", "ben"}


def test_typed_ids_are_gathered_and_a_wrong_one_is_named(desk):
    investigation, client = gathering.begin(desk.anna, NOW, title="Typed"), signed_in(desk.anna)
    url = reverse("investigation-gather", args=[investigation.pk])
    where = {"instrument": "f1", "trading_date": "2019-04-10", "participant": "bravo"}
    for typed, cause in [
        ({"trades": "T2"}, "The ids need this"),
        ({"alerts": "x, 999999"}, "Not found: x, 999999."),
        ({**where, "trades": "T2, P1"}, "Not found: P1."),
        ({**where, "trades": "T2", "orders": "SMALL"}, "BRAVO has no order “SMALL”"),
        ({}, "Name at least one"),
    ]:
        assert cause in client.post(url, typed).text
    assert (
        "Gathered 1 trade, 1 order." in client.post(url, {**where, "trades": "T2", "orders": "BIG"}, follow=True).text
    )
    assert all(client.get(each.get_absolute_url()).status_code == 200 for each in investigation.exhibits.all())


def test_picked_alerts_open_an_investigation_or_join_one(desk):
    client, picked = signed_in(desk.anna), {"alerts": [desk.alert.pk], "ask_where": ""}
    opened = client.post("/investigations/new/", picked).url
    investigation = Investigation.objects.get()
    assert opened == investigation.get_absolute_url()
    assert investigation.title in client.post("/investigations/new/", picked).text
    joining = {"trades": [trade("T2").pk], "investigation": investigation.pk}
    assert "Select a valid choice" in signed_in(desk.cleo).post("/investigations/new/", joining).text
    assert client.post("/investigations/new/", joining).url == opened
    assert investigation.title in client.get(trade("T2").get_absolute_url()).text


def test_a_damaged_file_is_not_handed_out(desk):
    report = scheme.approved(desk)
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        cursor.execute("UPDATE investigations_keptfile SET content = 'other' WHERE id = %s", [report.pdf_id])
    client = signed_in(desk.anna)
    assert "no longer matches its checksum" in client.get(reverse("report-pdf", args=[report.pk]), follow=True).text
    assert client.get(f"/api/v1/stors/{report.pk}/pdf/").status_code == 409


def test_more_rows_cost_no_more_queries(desk):
    report, client = scheme.drafted(desk), signed_in(desk.anna)
    page = report.investigation.get_absolute_url()
    urls = [
        "/investigations/",
        page,
        f"{page}exhibits/",
        report.get_absolute_url(),
        f"/api/v1{page}",
        "/api/v1/stors/",
    ]

    def counts():
        found = []
        for url in urls:
            with CaptureQueriesContext(connection) as queries:
                assert client.get(url).status_code == 200
            found.append(len(queries))
        return found

    counts()
    before = counts()
    more = scheme.raised(scheme.spoofing(desk.alpha.participant, code=Code.QUOTE_STUFFING))
    gathering.gather(desk.anna, report.investigation, NOW, alerts=more, trades=Trade.objects.all())
    gathering.attach(desk.anna, report.investigation, NOW, file=SimpleUploadedFile("a", b"a"))
    scheme.drafted(desk)
    assert counts() == before
