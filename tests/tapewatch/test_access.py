"""Every route and method, as every kind of caller."""

import re
from functools import cache, partial

import pytest

from tests.helpers import signed_in
from tests.tapewatch import routes
from tests.tapewatch.callers import EVERYBODY
from tests.tapewatch.fetching import EXPECTED, METHODS, ask, client_of, is_turned_away, readable_by, text_of
from tests.tapewatch.sample_market import ROUTES

pytestmark = pytest.mark.usefixtures("_cheap_sessions")


@pytest.fixture(scope="module")
def fetch(_example):
    """A caller's answer from an address, with its `readable` text. No GET changes the market, so each is made once."""

    clients = cache(partial(client_of, _example))

    @cache
    def fetched(who, url):
        response = ask(clients(who), "GET", url)
        response.readable = text_of(response)
        return response

    return fetched


def test_every_route_has_a_stated_expectation():
    assert set(ROUTES) == {*EXPECTED, *routes.OPEN_SIGN_IN_PAGES, *routes.OWN_SIGN_IN_PAGES}


@pytest.mark.parametrize("who", sorted(EVERYBODY))
def test_each_caller_gets_in_exactly_where_it_may(people, urls, fetch, who):
    client, wrong = client_of(people, who), []
    for name, methods in EXPECTED.items():
        for method in METHODS:
            if method == "GET" and who in methods.get(method, ()):
                response = fetch(who, urls[name])
            else:
                response = ask(client, method, urls[name])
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
def test_nothing_that_a_firm_can_read_names_another(people, urls, fetch, who, secrets):
    for url in readable_by(who, urls):
        text = re.sub(r'csrf\w*" value="\w+|\d\dT\d\d', "", fetch(who, url).readable)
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
def test_users_text_stays_text_and_every_page_has_the_security_policy(people, urls, fetch, who):
    shown = 0
    for url in readable_by(who, urls):
        response = fetch(who, url)
        if response["Content-Type"].startswith("text/html") and response.status_code == 200:
            assert "<script>alert" not in response.text and "<b>proof" not in response.text, url
            assert "script-src 'self';" in response["Content-Security-Policy"] + ";"
            shown += "&lt;script&gt;alert" in response.text
    assert shown


@pytest.mark.parametrize("route", ["case-attachment", "exhibit-file", "api:exhibit-file"])
def test_an_attachment_is_only_ever_downloaded(people, urls, fetch, route):
    response = fetch("supervisor", urls[route])
    assert (response["Content-Type"], response["X-Content-Type-Options"]) == ("application/octet-stream", "nosniff")
    assert response["Content-Disposition"].startswith("attachment")


def test_the_case_file_has_the_working_timeline_and_bookings(people, urls, fetch):
    client = client_of(people, "supervisor")
    text = fetch("supervisor", urls["case-file"]).readable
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


def test_every_sortable_column_sorts(people, urls, fetch):
    for who in ("admin", "alpha"):
        client = client_of(people, who)
        for name in (name for name, methods in routes.PAGES.items() if who in methods.get("GET", ())):
            page = fetch(who, urls[name])
            page = fetch(who, page.url) if page.status_code == 302 else page
            for column in set(re.findall(r"[?;]sort=(\w+)", page.readable)):
                assert client.get(f"{urls[name]}?sort=-{column}").status_code == 200, (name, column)
