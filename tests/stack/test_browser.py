"""Chromium against the running stack, workers included."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.intake.test_saved_files import GERMAN
from tests.stack.looking import faults, wander
from tests.stack.running import eventually

PHONE = {"viewport": {"width": 390, "height": 800}}


def click(page, name):
    page.locator("main").get_by_role("button", name=name).or_(
        page.locator("main").get_by_role("link", name=name)
    ).first.click()


def sees(page, text):
    expect(page.locator("main")).to_contain_text(text)


def apply_and_confirm(stack, browse, trade):
    alpha, supervisor = browse(stack, "alpha", **PHONE), browse(stack, "supervisor")
    alpha.locator(".order", has_text=trade["instrument"]).get_by_role("link", name="Apply").click()
    sees(alpha, "EUR 500.00")
    click(alpha, "Send the application")
    sees(alpha, "your application was received at")
    click(supervisor, f"1 trade in {trade['instrument']}")
    expect(supervisor.locator(".scatterlayer .point").first).to_be_visible()
    click(supervisor, "Confirm the assessment")
    return alpha, supervisor


def test_apply_late_confirm_vote_and_the_corrected_trade_is_booked(stack, browse):
    stack.allow(300)
    bravo, trade = browse(stack, "bravo"), stack.mistrade()
    alpha, supervisor = apply_and_confirm(stack, browse, trade)
    sees(bravo, "EUR 60,000.00")
    expect(bravo.locator(".panel .countdown").first).to_have_text(re.compile(r"[45]:\d\d"))
    click(bravo, "Correct the price")
    sees(alpha, f"corrected the price of your trade {trade['trade_id']} to 11,880")
    expect(supervisor.locator("#trades tbody tr")).to_have_count(4)
    expect(supervisor.locator(".legend")).to_contain_text("Corrected price")
    assert "BRAVO" not in alpha.content() and "ALPHA" not in bravo.content()
    assert stack.assert_settled_once({"id": alpha.url.split("/")[-2]}) == "corrected"


def test_the_deadline_passes_and_the_trade_is_cancelled(stack, browse):
    stack.allow(3, grace=1)
    alpha, _ = apply_and_confirm(stack, browse, stack.mistrade())
    sees(alpha, "The exchange has cancelled your trade")
    assert stack.assert_settled_once({"id": alpha.url.split("/")[-2]}) == "cancelled"


def test_a_take_over(stack, browse):
    stack.allow(300)
    trade = stack.mistrade(5, strategy_side="buy")
    leg = {
        "trade_id": "LEG",
        "time": trade["time"],
        "instrument": "F1",
        "price": 500,
        "quantity": 20,
        "buyer": "MAKER",
        "seller": "BRAVO",
        "sell_order": "B",
        "strategy_side": "sell",
    }
    stack.api("feed", "feed/", {"kind": "trades", "rows": [leg]})
    alpha, supervisor = apply_and_confirm(stack, browse, trade)
    click(browse(stack, "bravo"), "Hand the other legs over")
    click(supervisor, "Decide on the take-over")
    click(supervisor, "Decide")
    sees(alpha, "You have taken over a leg")
    expect(supervisor.locator("#trades tbody tr", has_text="Take-over")).to_have_count(2)


def test_ex_officio_from_a_box_on_the_chart(stack, browse):
    trade, page = stack.mistrade(), browse(stack, "supervisor")
    page.get_by_role("searchbox").fill(trade["trade_id"] + "-1")
    page.keyboard.press("Enter")
    click(page, trade["instrument"])
    point = page.locator(".scatterlayer .trace").last.locator(".point").bounding_box()
    page.locator(".plot").hover()
    page.locator("[data-title='Box Select']").click()
    page.mouse.move(point["x"] - 150, point["y"] - 30)
    page.mouse.down()
    page.mouse.move(point["x"] + 25, point["y"] + 20, steps=5)
    page.mouse.up()
    sees(page, "in the box")
    click(page, "Cancel ex officio")
    expect(page.get_by_label("Prices at or below")).to_have_value("11800")
    page.get_by_label("Reason").fill("Disorderly trading")
    click(page, "Preview")
    sees(page, "EUR 100,000.00")
    for button in ("Put 1 trade under review", "Cancel them", "Cancel the trades"):
        click(page, button)
    assert stack.assert_settled_once({"id": page.url.split("/")[-2]}) == "cancelled"


def test_zooming_fetches_detail_and_a_click_opens_the_trade(stack, browse):
    trade, page = stack.mistrade(), browse(stack, "supervisor")
    page.goto(f"/trades/{trade['id'] - 1}/")
    area = page.locator(".nsewdrag").bounding_box()
    with page.expect_response(re.compile(r"/chart/\?since=[\d-]+\+")):
        page.mouse.move(area["x"] + area["width"] * 0.7, area["y"] + area["height"] / 2)
        page.mouse.down()
        page.mouse.move(area["x"] + area["width"], area["y"] + area["height"] / 2, steps=5)
        page.mouse.up()
    expect(page.locator(".scatterlayer .point")).to_have_count(1)
    # Plotly takes a click soon after the drag for a double click.
    page.wait_for_timeout(500)
    page.locator(".scatterlayer .point").hover(force=True)
    expect(page.locator(".hovertext")).to_be_visible()
    page.locator(".scatterlayer .point").click(force=True)
    expect(page).to_have_url(f"/trades/{trade['id']}/")


def test_an_alert_comes_to_the_open_page_and_goes_through_replay_to_closing(stack, browse):
    page, alpha = browse(stack, "supervisor"), browse(stack, "alpha")
    page.goto("/alerts/")
    name = (trade := stack.mistrade(1))["instrument"]
    sees(alpha, f"Your trade in {name} is out of range")
    order = {
        "time": trade["time"],
        "participant": "BRAVO",
        "instrument": name,
        "order_id": "B",
        "side": "buy",
        "price": 11_800,
    }
    stack.api(
        "feed",
        "feed/",
        {
            "kind": "orders",
            "rows": [{**order, "action": "add", "quantity": 30}, {**order, "action": "fill", "quantity": 20}],
        },
    )
    page.locator("tr", has_text=name).get_by_role("link", name="out of range").click()
    click(page, "Replay")
    expect(page.locator("[data-book] tr")).to_have_text(["3011,800.0"])
    page.keyboard.press("ArrowRight")
    expect(page.locator("[data-book] tr")).to_have_text(["1011,800.0"])
    page.keyboard.press("t")
    expect(page.locator(".replay [aria-current]")).to_contain_text("out of range")
    click(page, "Back to the alert")
    page.get_by_label("Comment or reason").fill("Nobody applied")
    page.get_by_label("Reason for closing").select_option("insignificant")
    click(page, "Close")
    sees(page, "Closed alert")


def test_a_german_excel_export_is_uploaded_mapped_and_loaded_by_a_worker(stack, browse):
    page = browse(stack, "admin")
    page.goto("/data/")
    content = f"Börsenumsätze\r\n\r\n{GERMAN}".replace("Menge", "Lose").replace("\n", "\r\n").encode("cp1252")
    page.get_by_label("Drop a file").set_input_files({"name": "Umsätze.csv", "mimeType": "text/csv", "buffer": content})
    sees(page, "12.000,5")
    page.get_by_label("Kind").select_option("trades")
    expect(page.locator("tr", has_text="Needed")).to_contain_text("quantity")
    page.get_by_label("The file's column for quantity").select_option("Lose")
    page.get_by_label("Add unknown participants").check()
    page.get_by_role("button", name="Load", exact=True).click()
    sees(page, "2 rows of trades, 2 new")
    [stored] = stack.api("admin", "trades/?trade_id=T1")["results"]
    assert (stored["price"], stored["quantity"], stored["buyer"]) == ("12000.5", 1000, "MÜLLER")


def test_from_the_heat_map_to_a_participants_day(stack, browse):
    day = datetime(2024, 3, 5, 12, tzinfo=UTC)
    values = {"volume_factor": 1, "non_mm_floor": 10, "floor_basis": "day", "grace_factor": 0, "quote_requirement": 0}
    stack.api("admin", "otr/parameters/monthly/", {"product": "FUT", "valid_from": "2024-01-01", **values})
    rows = [
        {
            "time": day.isoformat(),
            "participant": firm,
            "instrument": "F1",
            "order_id": "H",
            "action": "add",
            "quantity": size,
        }
        for firm, size in (("ALPHA", 31), ("MAKER", 620))
    ]
    stack.api("feed", "feed/", {"kind": "orders", "rows": rows})
    eventually(lambda: stack.api("admin", "otr/ratios/?month=2024-03")["results"], 90)
    page = browse(stack, "supervisor")
    page.goto("/otr/?month=2024-03")
    page.locator(".textpoint", has_text="2.00 ✕").click(force=True)
    expect(page.locator("h1")).to_contain_text("MAKER in FUT, March 2024")
    expect(page.locator("#list tr", has_text="620").first).to_contain_text("No quoting is on record")


def test_on_a_small_phone_a_participants_pages_and_the_public_ones_fit_and_pass_axe(stack, browse):
    stack.allow(300)
    stack.vote_running()
    stack.mistrade(5, seller="BRAVO", buyer="ALPHA", sell_order="LONG" * 15)
    small = {"viewport": {"width": 340, "height": 700}}
    bravo, visitor = browse(stack, "bravo", **small), browse(stack, strict=False, **small)

    found = {kind: faults(bravo) for kind in wander(bravo, "/", "/search/?q=nothing")}
    assert found.keys() >= {"/cases/0/", "/cases/apply/", "/trades/0/", "/otr/parameters/", "/public/ranges/"}
    for address in ("/accounts/login/", "/no-such-page/"):
        visitor.goto(address)
        found[address] = faults(visitor)
    assert [fault for each in found.values() for fault in each] == []

    bravo.goto("/trades/")
    for button, folded in (("Menu", bravo.get_by_role("link", name="Fees")), ("Filters", bravo.get_by_label("Status"))):
        expect(folded).to_be_hidden()
        bravo.get_by_role("button", name=button).click()
        expect(folded).to_be_visible()
    assert faults(bravo) == []


def test_at_1440_pixels_no_table_of_a_supervisors_day_hides_a_column(stack, browse):
    case, _ = stack.vote_running()
    alert = stack.api("supervisor", "alerts/?code=mistrade")["results"][0]
    page, found = browse(stack, "supervisor", viewport={"width": 1440, "height": 900}), []
    for address in ("/", "/alerts/", f"/alerts/{alert['id']}/", "/cases/", f"/cases/{case['id']}/", "/trades/"):
        page.goto(address)
        found += faults(page)
    assert found == []


def test_codes_complete_while_they_are_typed(stack, browse):
    name, page = stack.mistrade()["instrument"], browse(stack, "supervisor")
    page.goto("/cases/ex-officio/")
    page.get_by_label("Instruments").press_sequentially(f"F1, {name.lower()}")
    expect(page.locator("datalist option").first).to_have_attribute("value", f"F1, {name}")


def test_a_range_change_is_back_tested_then_published(stack, browse):
    trade, page = stack.mistrade(), browse(stack, "admin")
    page.get_by_role("link", name="Products", exact=True).click()
    click(page, "FUT")
    click(page, "Edit ranges")
    click(page, "Add a tier")
    page.locator("[name=form-3-price_from]").fill("10.000,0")
    page.locator("[name=form-3-absolute]").fill("250")
    expect(page.locator("#plot .legend")).to_contain_text("Proposed")
    page.get_by_label("In force from").fill(trade["time"])
    click(page, "Preview and back-test")
    expect(page.locator(".tiles div", has_text="flagged by the new table").locator("strong")).to_have_text("0")
    click(page, "Publish")
    sees(page, "+ 250 for prices from 10,000")
    assert stack.api("admin", f"trades/{trade['id']}/")["flagged"] is False


def washed_beside_an_order(stack, folder):
    """ALPHA shows 122, moves it, trades with itself and pulls it, a second apart. Returns the abuse alert."""
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=5)
    times = [(start + timedelta(seconds=second)).isoformat() for second in range(5)]
    files = {
        "instruments": "instrument,product WASHED,FUT",
        "orders": """time,instrument,participant,order_id,action,quantity,side,price
            {0},WASHED,MAKER,bid,add,40,buy,99
            {1},WASHED,ALPHA,large,add,122,sell,102
            {2},WASHED,ALPHA,large,modify,122,sell,101
            {4},WASHED,ALPHA,large,delete,,,""",
        "trades": """time,instrument,price,quantity,buyer,seller,buy_client,sell_client
            {3},WASHED,100,25,ALPHA,ALPHA,K,K""",
    }
    for kind, lines in files.items():
        (folder / f"{kind}.csv").write_text("\n".join(lines.format(*times).split()) + "\n")
    stack.run("load", folder)
    [alert] = stack.api("supervisor", "alerts/?code=wash_trade&instrument=WASHED")["results"]
    return alert


def test_an_abuse_alerts_picture_and_a_replay_that_plays_slides_and_marks_a_firm(stack, browse, tmp_path):
    page = browse(stack, "supervisor")
    page.goto(f"/alerts/{washed_beside_an_order(stack, tmp_path)['id']}/")
    for mark in ("Depth", "Best bid", "Sell order", "Cancelled", "Bought", "Sold", "In the pattern"):
        expect(page.locator(".order-picture .legend")).to_contain_text(mark)
    expect(page.locator(".order-picture .annotation")).to_have_text("Sell 122")

    click(page, "Step through it")
    step, ladder, slider = page.locator("[data-position]"), page.locator("[data-book] tr"), page.get_by_role("slider")
    expect(step).to_contain_text("ALPHA buys from ALPHA")
    expect(ladder).to_have_text(["101.0122ALPHA: 122", "4099.0"])
    expect(page.get_by_label("Firm")).to_have_value("ALPHA")
    slider.fill("0")
    expect(step).to_contain_text("Before the day's first event")

    # In real time the first event is 27 s away, so only the cursor moves.
    page.get_by_label("Speed").select_option("Real time")
    click(page, "Play")
    expect(slider).not_to_have_value("0")
    click(page, "Pause")
    page.get_by_label("Speed").select_option("Event by event")
    page.wait_for_timeout(500)
    expect(ladder).to_have_count(0)
    click(page, "Play")
    expect(step).to_contain_text("large: delete")
    expect(page.get_by_role("button", name="Play")).to_be_visible()

    page.get_by_label("Firm").select_option("MAKER")
    expect(ladder).to_have_text(["40MAKER: 4099.0"])
    expect(page.locator(".order-picture .annotation")).to_have_text("Buy 40")
    expect(page).to_have_url(re.compile("participant=MAKER"))
