import os
import re
import subprocess
import sys

import pytest
import schemathesis
from django.core import signals
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, connection
from django.test.utils import CaptureQueriesContext
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from accounts import notices, tokens
from desk import news
from mistrades.services import decisions
from tests.helpers import NOW, apply, at, command, examples, load, rolled_back, signed_in
from tests.tapewatch import routes

LISTS = [
    "home",
    "cases",
    "alerts",
    "trades",
    "instruments",
    "participants",
    "bookings",
    "notices",
    "loads",
    "otr",
    "coverage",
    "products",
]


@pytest.mark.parametrize("who", ["supervisor", "alpha"])
def test_more_rows_cost_no_more_queries(people, urls, who):
    client = signed_in(getattr(people, who))

    def counts():
        found = {}
        for name in LISTS:
            client.get(urls[name])
            with CaptureQueriesContext(connection) as queries:
                client.get(urls[name], follow=True)
            found[name] = len(queries)
        return found

    before = counts()
    rows = (
        f"N{n}{step},2019-04-10 15:0{step},NEW{n},{price},1,FIRM{n},ALPHA"
        for n in range(5)
        for step, price in enumerate([900, 100])
    )
    load(
        "trades",
        "\n".join(["trade_id,time,instrument,price,quantity,buyer,seller", *rows]),
        constants={"product": "FDAX"},
        add_participants=True,
    )
    for n in range(5):
        decisions.confirm(people.supervisor, apply(people.alpha, f"N{n}1", "15:05"), at("15:06"))
        apply(people.alpha, f"N{n}0", "15:05")
    assert counts() == before
    assert max(before.values()) <= 25


def test_search_jumps_to_what_the_reader_may_see(people, urls):
    staff = signed_in(people.auditor)
    wanted = {
        "T4": "trade",
        "fdax-jun": "instrument",
        "alpha": "participant",
        f"case {urls['case'].split('/')[2]}": "case",
    }
    assert {text: staff.get("/search/", {"q": text}).url for text in wanted} == {
        text: urls[name] for text, name in wanted.items()
    }
    assert "Nothing was found" in signed_in(people.rival).get("/search/?q=T4").text


def test_metrics_cover_deadlines_the_broker_and_feeds(people, urls):
    metrics = signed_in(people.auditor).get("/metrics").text
    for name in (
        "deadline_overdue_seconds",
        "deadline_lateness_seconds 0.0",
        "broker_up 0.0",
        'feed_age_seconds{kind="trades"}',
    ):
        assert f"\ntapewatch_{name}" in metrics


def test_a_silent_worker_shows_as_a_banner_and_in_the_health_check(people):
    assert "deadline worker is silent" in signed_in(people.alpha).get("/pulse/").text
    health = signed_in(None).get("/healthz")
    assert (health.status_code, health.json()) == (503, {"database": True, "broker": False, "deadline_worker": False})


def test_a_running_vote_is_a_banner_for_its_holder_alone(people, time_machine):
    decisions.confirm(people.supervisor, apply(people.alpha, "T14", "11:00"), at("11:01"))
    time_machine.move_to(at("11:02"))
    banner = re.compile(r"left for your <a [^>]*>voting right")
    shown = [name for name in ("bravo", "alpha", "rival", "supervisor") if banner.search(pulse_of(people, name))]
    assert shown == ["bravo"]


def test_a_ticket_gets_an_empty_answer_until_its_own_reader_has_news(people, time_machine, django_assert_num_queries):
    time_machine.move_to(NOW, tick=False)
    readers = {name: signed_in(getattr(people, name)) for name in ("alpha", "rival", "supervisor")}
    tickets = {name: re.search(r'data-ticket="(.+?)"', pulse_of(people, name))[1] for name in readers}

    def with_news(after_seconds=0):
        time_machine.shift(after_seconds)
        asked = {name: readers[name].get("/pulse/", headers={"X-Pulse-Ticket": tickets[name]}) for name in readers}
        return [name for name, answer in asked.items() if answer.status_code != 204]

    assert with_news() == []
    with django_assert_num_queries(0):
        assert with_news() == []
    notices.post([notices.for_firm(people.alpha.participant_id, "For ALPHA", "", "/")], NOW)
    assert with_news(0.2) == ["alpha", "supervisor"]
    assert with_news(6) == ["alpha", "rival", "supervisor"]


def test_a_ticket_signs_nobody_in_and_a_damaged_one_is_passed_over(people):
    stale = news.ticket(None, "older")
    assert signed_in(None).get("/pulse/", headers={"X-Pulse-Ticket": stale}).status_code == 302
    assert signed_in(people.alpha).get("/pulse/", headers={"X-Pulse-Ticket": "é:x"}).status_code == 200


def pulse_of(people, name):
    return signed_in(getattr(people, name)).get("/pulse/").text


@pytest.mark.parametrize("name", ["participant", "since"])
def test_a_bad_filter_is_quoted_back_as_typed(people, name):
    response = signed_in(people.supervisor).get("/api/v1/alerts/", {name: "5%s"})
    assert response.status_code == 400 and "“5%s”" in response.json()[name][0]


def test_the_schema_is_valid_without_warnings():
    assert "/api/v1/cases/{id}/confirm/" in command("spectacular", "--validate", "--fail-on-warn")


@pytest.mark.parametrize(
    ("url", "outcome"),
    [("https://tapewatch.example", "no issues"), ("tapewatch.example", "TAPEWATCH_URL must look like")],
)
def test_the_deployment_check_is_clean_behind_tls_and_bad_settings_stop_the_start(tmp_path, url, outcome):
    environment = {**os.environ, "TAPEWATCH_HOME": str(tmp_path), "TAPEWATCH_URL": url}
    done = subprocess.run(
        [sys.executable, "-m", "tapewatch", "check", "--deploy", "--fail-level", "WARNING"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert outcome in done.stdout + done.stderr
    assert (tmp_path / "secret-key").stat().st_mode & 0o077 == 0


@pytest.fixture
def _keeping_the_connection():
    """As Django's test client does, so that requests stay inside the test's transaction."""
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def in_schema(url):
    return re.sub(r"/\d+/", "/{id}/", url.partition("?")[0])


@pytest.mark.usefixtures("_keeping_the_connection")
@pytest.mark.parametrize("who", ["supervisor", "admin", "alpha"])
def test_schemathesis_finds_no_server_error(people, urls, who):
    schema = schemathesis.openapi.from_wsgi(
        "/api/schema/?format=json", get_wsgi_application(), headers={"Accept": "application/json"}
    )
    headers = {
        "Authorization": f"Bearer {tokens.issue(None, NOW, user=getattr(people, who), name='Test', scope='write')[1]}"
    }
    known_ids = {in_schema(url): int(found[1]) for url in urls.values() if (found := re.search(r"/(\d+)/", url))}
    mine = {
        (name, method) for name, methods in routes.API.items() for method, allowed in methods.items() if who in allowed
    }
    # The admin shares most of its reading with the supervisor, who has covered it.
    mine -= {(name, method) for name, method in mine if who == "admin" and "supervisor" in routes.API[name][method]}
    operations = [schema[in_schema(urls[name])][method] for name, method in sorted(mine)]
    assert len(operations) > 20
    for operation in operations:

        @settings(max_examples=examples(4), phases=[Phase.generate])
        @given(
            operation.as_strategy() | operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE),
            st.booleans(),
        )
        def answers_without_crashing(case, aim_at_a_real_record):
            if aim_at_a_real_record and case.path in known_ids:
                case.path_parameters = {"id": known_ids[case.path]}
            with rolled_back():
                assert case.call(headers=headers).status_code < 500, case

        answers_without_crashing()
