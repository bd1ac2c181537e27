"""The demo as a visitor meets it, and every page of it under axe, in light and dark."""

import re

import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from common.locks import Lock
from compliance.checks import CHECKS
from rulebook.abuse.patterns import Code
from tests.stack import tutorial
from tests.stack.looking import SERIOUS_VIOLATIONS
from tests.stack.running import Stack, eventually


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    site = Stack(tmp_path_factory.mktemp("demo") / "home").start("--demo")
    site.passwords = dict(re.findall(r"^  (\S+) +([0-9a-f]{14}) ", site.log.read_text(), re.MULTILINE))
    yield site
    site.stop()


@pytest.fixture(scope="module")
def _trading_paused(demo):
    """The simulation would take the core that the browser needs."""
    with Stack(demo.home / "demo").sql(autocommit=True) as database:
        database.execute("SELECT pg_advisory_lock(%s, 0)", [Lock.DEMO.value])
        yield


def visit(browse, demo, name, **context):
    return browse(demo, name, demo.passwords[name], **context)


def fetch(page, path):
    return page.request.get(f"/api/v1/{path}").json()["results"]


def test_it_opens_with_a_sweep_an_application_and_a_vote_and_keeps_trading(demo, browse):
    supervisor = visit(browse, demo, "supervisor")
    for text in ("Simulated market", "Waiting for a decision", "Vote running"):
        expect(supervisor.get_by_text(text).first).to_be_visible()
    expect(visit(browse, demo, "alpha-trader").get_by_role("link", name="Apply for cancellation").first).to_be_visible()
    newest = fetch(supervisor, "trades/?limit=1")[0]["id"]
    eventually(lambda: fetch(supervisor, "trades/?limit=1")[0]["id"] > newest, 120)
    assert not (demo.home / "postgres").exists()


def test_it_has_each_kind_of_case_of_ratio_of_breach_and_of_abuse(demo, browse):
    page = visit(browse, demo, "auditor")
    codes = {*(check.code for check in CHECKS), "otr", "mistrade"}
    eventually(lambda: page.request.get("/api/v1/alerts/counts/").json().keys() >= codes, 300)
    cases = [page.request.get(f"/api/v1/cases/{case['id']}/").json() for case in fetch(page, "cases/")]
    assert {trade["state"] for case in cases for trade in case["trades"]} >= {
        "pending",
        "cancelled",
        "corrected",
        "rejected",
        "withdrawn",
    }
    assert {row["kind"] for row in fetch(page, "bookings/")} == {"counter", "corrected", "take_over"}
    assert {case["kind"] for case in cases} == {"application", "ex_officio"}

    closed = [
        row
        for row in fetch(page, "otr/ratios/?limit=1000&current=true")
        if row["version"] and row["product"] in ("SOIL", "SGLD")
    ]
    assert len({row["month"] for row in closed}) == 6
    assert {row["status"] for row in closed if row["participant"] == "MAKER"} == {"adequate"}
    assert [row["participant"] for row in closed if row["breach"]] == ["DELTA"]
    assert any(0.95 < float(row["ratio"]) <= 1 for row in closed)

    # The market differs from day to day, and on some a scheme comes out too faint.
    eventually(lambda: len(page.request.get("/api/v1/alerts/counts/").json().keys() & set(Code)) >= len(Code) - 2, 300)
    counts = page.request.get("/api/v1/alerts/counts/").json()
    assert sum(counts.pop(code, 0) for code in Code) <= 60
    assert counts.pop("mistrade") and counts == dict.fromkeys([*(check.code for check in CHECKS), "otr"], 1)
    with Stack(demo.home / "demo").sql() as database:
        [(share,)] = database.execute("SELECT avg(flagged::int) FROM market_trade")
    assert 0 < share < 0.08


def test_the_tutorial_leads_through_a_mistrade_and_an_investigation(demo, browse):
    supervisor, colleague = (visit(browse, demo, name, **tutorial.DESK) for name in ("supervisor", "colleague"))
    eventually(lambda: supervisor.request.get("/api/v1/alerts/counts/").json().get("spoofing"), 300)
    supervisor.reload()
    tutorial.one_mistrade(supervisor, visit(browse, demo, "alpha-trader", **tutorial.PHONE))
    tutorial.one_investigation(supervisor, colleague)


@pytest.mark.usefixtures("_trading_paused")
@pytest.mark.parametrize(
    ("name", "scheme"),
    [("supervisor", "light"), ("admin", "dark"), ("alpha-trader", "dark"), ("bravo-trader", "light")],
)
def test_every_page_that_links_reach_passes_axe_with_a_clean_console(demo, browse, name, scheme):
    phone = {"viewport": {"width": 390, "height": 800}} if "trader" in name else {}
    page = visit(browse, demo, name, color_scheme=scheme, **phone)
    waiting, seen, violations = ["/"], {"/"}, []
    while waiting:
        url = waiting.pop()
        assert page.goto(url).ok, url
        if page.locator("figure").count():
            page.wait_for_selector(".main-svg")
        if url == "/api/docs/":
            page.get_by_text("feed", exact=True).click()
            page.get_by_text("/api/v1/feed/").click()
            expect(page.get_by_text("FDAX-JUN")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), url
        for link in page.locator("a[href^='/']").evaluate_all("links => links.map(link => link.getAttribute('href'))"):
            shape = re.sub(r"\d[\d-]*", "0", link.split("?")[0])
            if shape not in seen and not re.search("pdf|json|attachment|problems|schema", shape):
                seen.add(shape)
                waiting.append(link)
        page.evaluate(AXE_SCRIPT)
        violations += [f"{url}: {found}" for found in page.evaluate(SERIOUS_VIOLATIONS)]
    assert violations == []
    assert len(seen) > 12
