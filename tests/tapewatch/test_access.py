"""Every route and method, as every kind of caller."""

import io
import re

import openpyxl
import pypdf
import pytest
from django.urls import resolve

from common.web.views import ListPage
from tests.helpers import body, rolled_back, signed_in
from tests.tapewatch import routes
from tests.tapewatch.callers import EVERYBODY
from tests.tapewatch.sample_market import ROUTES

EXPECTED = routes.PAGES | routes.API
METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


def client_of(people, who):
    return signed_in(None if who == "anonymous" else getattr(people, who))


def is_turned_away(response):
    return response.status_code in (401, 403, 404, 405) or response.get("Location", "").startswith("/accounts/login/")


def text_of(response):
    content = body(response)
    if content.startswith(b"%PDF"):
        return " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)
    if content.startswith(b"PK"):
        return str(list(openpyxl.load_workbook(io.BytesIO(content)).active.values))
    return content.decode()


def readable_by(who, urls):
    for name, methods in EXPECTED.items():
        if who in methods.get("GET", ()):
            yield urls[name]
            path = urls[name].partition("?")[0]
            if issubclass(getattr(resolve(path).func, "view_class", object), ListPage):
                yield from (f"{path}?export=csv", f"{path}?export=xlsx")


def test_every_route_has_a_stated_expectation():
    assert set(ROUTES) == {*EXPECTED, *routes.OPEN_SIGN_IN_PAGES, *routes.OWN_SIGN_IN_PAGES}


@pytest.mark.parametrize("who", sorted(EVERYBODY))
def test_each_caller_gets_in_exactly_where_it_may(people, urls, who):
    client, wrong = client_of(people, who), []
    for name, methods in EXPECTED.items():
        for method in METHODS:
            with rolled_back():
                as_json = (
                    {"data": "{}", "content_type": "application/json"}
                    if name.startswith("api:") and method != "GET"
                    else {}
                )
                response = client.generic(method, urls[name], **as_json)
            crashed = response.status_code >= 500 and name != "healthz"
            if crashed or is_turned_away(response) == (who in methods.get(method, ())):
                wrong.append(f"{method} {name}: {response.status_code}")
    assert wrong == []


def test_the_pages_of_ones_own_account_need_signing_in(people, urls):
    assert {
        name
        for name in routes.OWN_SIGN_IN_PAGES
        for method in METHODS
        if not is_turned_away(signed_in(None).generic(method, urls[name]))
    } == set()
    for name in routes.OPEN_SIGN_IN_PAGES | routes.OWN_SIGN_IN_PAGES:
        assert all(
            signed_in(user).get(urls[name], follow=True).status_code in (200, 404) for user in (None, people.alpha)
        ), name


@pytest.mark.parametrize(
    ("who", "secrets"),
    [
        ("alpha", r"BRAVO|bravo|\bB\d+\b"),
        ("bravo", r"ALPHA|alpha|BANK1|\bA\d+\b|SWEEP|proof"),
        ("rival", r"ALPHA|BRAVO|\bT\d+\b"),
        ("anonymous", r"ALPHA|BRAVO|\bT\d+\b"),
    ],
)
def test_nothing_that_a_firm_can_read_names_another(people, urls, who, secrets):
    client = client_of(people, who)
    for url in readable_by(who, urls):
        text = re.sub(r'csrf\w*" value="\w+|\d\dT\d\d', "", text_of(client.get(url)))
        assert re.findall(secrets, text) == [], url


def test_a_firm_cannot_find_its_counterparty_by_filtering_or_sorting(people, urls):
    client = client_of(people, "alpha")
    for path, probes in (
        ("/trades/", ["participant=BRAVO", "participant=ECHO", "sort=buyer"]),
        ("/api/v1/trades/", ["participant=ECHO"]),
        ("/api/v1/cases/", ["applicant=ECHO"]),
    ):
        listed = [re.findall(r"\bT\d+\b|\"id\":\d+", client.get(f"{path}?{probe}").text) for probe in ["", *probes]]
        assert listed[0] and all(each == listed[0] for each in listed)
    asked = {"participant": "BRAVO", "trades": ["T1"]}
    assert client.post("/api/v1/assessments/", asked, "application/json").status_code == 400
    assert client_of(people, "rival").post("/api/v1/cases/", {"trades": ["T1"]}, "application/json").status_code == 400


@pytest.mark.parametrize("who", ["supervisor", "admin", "alpha"])
def test_users_text_stays_text_and_every_page_has_the_security_policy(people, urls, who):
    client, shown = client_of(people, who), 0
    for url in readable_by(who, urls):
        response = client.get(url)
        if response["Content-Type"].startswith("text/html") and response.status_code == 200:
            assert "<script>alert" not in response.text and "<b>proof" not in response.text, url
            assert "script-src 'self';" in response["Content-Security-Policy"] + ";"
            shown += "&lt;script&gt;alert" in response.text
    assert shown


def test_an_attachment_is_only_ever_downloaded(people, urls):
    response = client_of(people, "supervisor").get(urls["case-attachment"])
    assert (response["Content-Type"], response["X-Content-Type-Options"]) == ("application/octet-stream", "nosniff")
    assert response["Content-Disposition"].startswith("attachment")


def test_the_case_file_has_the_working_timeline_and_bookings(people, urls):
    client = client_of(people, "supervisor")
    text = text_of(client.get(urls["case-file"]))
    for part in (
        "FDAX-JUN around the trade",
        "Working for trade T4",
        "No. 2.9.4 (2)",
        "Timeline",
        "Bookings",
        "BRAVO / ALPHA",
        "<script>",
    ):
        assert part in text
    assert "BRAVO" not in text_of(client.get(f"{urls['case-file']}?participant=ALPHA"))


@pytest.mark.parametrize(
    "query",
    [
        "page=x&sort=nope&date=x&month=x&at=%00&trade=x&q=%00",
        "page=999999999999999999999&from=99999999999999999999999&alert=²&sort=-pk&case=1e9",
    ],
)
def test_a_mangled_address_breaks_no_page(people, urls, query):
    for who in ("supervisor", "admin", "alpha"):
        client = client_of(people, who)
        for name, methods in routes.PAGES.items():
            if who in methods.get("GET", ()) and name != "healthz":
                assert client.get(f"{urls[name].split('?')[0]}?{query}").status_code < 500, name


def test_every_sortable_column_sorts(people, urls):
    for who in ("admin", "alpha"):
        client = client_of(people, who)
        for name in (name for name, methods in routes.PAGES.items() if who in methods.get("GET", ())):
            for column in re.findall(r"[?;]sort=(\w+)", text_of(client.get(urls[name], follow=True))):
                assert client.get(f"{urls[name]}?sort=-{column}").status_code == 200, (name, column)
