"""A supervisor's morning in Chromium: called from another window, at home, and through the alerts by keyboard."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.stack import investigating, looking
from tests.stack.running import Stack, eventually
from tests.webhooks.conftest import receiving

# A page under Playwright is always in front, and has no desktop to notify or speaker to sound.
IN_ANOTHER_WINDOW = """
    Object.defineProperty(document, "hidden", { get: () => Boolean(window.isAway) });
    document.hasFocus = () => !window.isAway;
    window.calls = [];
    window.Notification = class {
        static permission = "granted";
        static requestPermission() {}
        constructor(title, { body }) { calls.push(`${title}: ${body}`); }
    };
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        if (this.frequency.value === 880) calls.push("sound");
        start.call(this, at);
    };
"""
TURN = "isAway => { window.isAway = isAway; document.dispatchEvent(new Event('visibilitychange')); }"


@pytest.fixture(scope="module")
def stack(prepared, tmp_path_factory):
    running = Stack(tmp_path_factory.mktemp("desk") / "home", TAPEWATCH_WEBHOOK_NETWORKS="127.0.0.1").copy_of(prepared)
    yield running.start()
    running.stop()


def test_a_supervisor_is_called_once_sees_the_market_and_triages_by_keyboard(stack, browse):
    page = browse(stack, "supervisor", viewport={"width": 1440, "height": 900})
    page.context.add_init_script(IN_ANOTHER_WINDOW)
    page.reload()
    page.get_by_role("button", name="Calls").click()
    page.get_by_label("Play a sound").check()
    page.get_by_label("Show a browser notification").check()
    page.keyboard.press("Escape")
    tabs = [page, other := page.context.new_page()]
    other.goto("/cases/")
    other.get_by_role("heading", name="Cases").click()
    for tab in tabs:
        tab.evaluate(TURN, True)

    def calls():
        return sorted(call for tab in tabs for call in tab.evaluate("calls"))

    with receiving() as receiver:
        stack.api("admin", "webhooks/", {"name": "Pager", "url": receiver.url, "events": ["application.received"]})
        trade = stack.mistrade(1)
        for tab in tabs:
            expect(tab).to_have_title(re.compile(r"\(1\) Urgent alert"))
        eventually(lambda: len(calls()) >= 2)
        case = stack.api("alpha", "cases/", {"trades": [trade["trade_id"]]})
        assert json.loads(eventually(lambda: receiver.requests)[0].body)["data"]["id"] == case["id"]
    for tab in tabs:
        expect(tab).to_have_title(re.compile(r"\(2\) New application"))
    eventually(lambda: len(calls()) >= 4)
    assert calls() == [
        f"Tapewatch: New application: 1 trade in {trade['instrument']}, EUR 100,000.00 at stake",
        f"Tapewatch: Urgent alert: EUR 100,000.00 lost in {trade['instrument']}",
        *("sound", "sound"),
    ]
    page.evaluate(TURN, False)
    expect(other).to_have_title("Cases · Tapewatch")
    other.close()

    large, small = stack.mistrade(2, quantity=60), stack.mistrade(2, quantity=2)
    expect(page.locator(".lane", has_text="FUT")).to_contain_text("3 out of range")
    expect(page.locator(".queue li:has(.priority)")).to_contain_text(["300,000.00", "10,000.00", "100,000.00"])
    assert looking.faults(page) == []

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    page.goto("/alerts/", wait_until="networkidle")
    press("?")
    expect(page.get_by_text("Assign to me")).to_be_visible()
    press("Escape", "j", "j", "k", "a")
    expect(page.locator("tr.current")).to_contain_text(re.compile(rf"{large['instrument']}\b.*supervisor", re.S))
    press("c", "Enter", "3", "Enter")
    expect(page.locator("tr.current")).to_contain_text(small["instrument"])
    with page.expect_navigation(wait_until="networkidle"):
        press("Enter")
    expect(page.locator("#losers")).to_contain_text("ALPHA lost EUR 10,000.00")
    expect(page.locator("#trades tbody tr")).to_contain_text(re.compile("BRAVO.*ALPHA", re.S))
    press("c", "2", "Enter")
    expect(page.locator("#losers")).to_contain_text(f"Case {case['id']}")
    assert looking.faults(page) == []
    closed = stack.api("supervisor", "alerts/?status=closed")["results"]
    assert {each["instrument"]: each["closing_reason"] for each in closed} == {
        large["instrument"]: "bad_data",
        small["instrument"]: "insignificant",
    }


def test_from_an_alert_to_a_filed_report(stack, browse, tmp_path):
    investigating.from_an_alert_to_a_filed_report(stack, browse, tmp_path)


def test_a_live_page_fetches_itself_when_a_countdown_ends_and_when_it_has_had_no_news_for_long(stack, browse):
    page = browse(stack, "bravo")
    page.route("**/pulse/**", lambda route: route.fulfill(status=204))
    page.clock.install()
    page.goto("/")
    fetched = []
    page.on("requestfinished", lambda request: request.url == f"{stack.url}/" and fetched.append(request))

    def fetches_after(seconds):
        page.clock.run_for(seconds * 1000)
        page.wait_for_timeout(1000)
        return len(fetched)

    page.evaluate("""document.querySelector("h1").append(Object.assign(document.createElement("time"), {
        className: "countdown", dateTime: new Date(Date.parse(document.body.dataset.serverTime) + 12_000).toISOString(),
    }))""")
    assert fetches_after(3) == 0
    with page.expect_request_finished(lambda request: request.url == f"{stack.url}/"):
        page.clock.run_for(12_000)
    assert fetches_after(20) == 1
    with page.expect_request_finished(lambda request: request.url == f"{stack.url}/"):
        page.clock.run_for(12_000)
