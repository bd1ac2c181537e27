"""Two supervisors, in Chromium, from a file with wash trades to a filed report. `test_desk.py` runs it."""

import hashlib
import json
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.investigations.scheme import ALPHA_LEI, VENUE
from tests.stack.test_browser import click, sees


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link, exact=True).click()
    return download.value.path().read_bytes()


def from_an_alert_to_a_filed_report(stack, browse, tmp_path):
    told = stack.api("alpha", "notices/")["results"]
    began = datetime.now(UTC) - timedelta(minutes=30)
    rows = [f"W{n},{(began + timedelta(minutes=n)).isoformat()},F1,12000,500,ALPHA,ALPHA,C7,C7" for n in range(6)]
    tape = tmp_path / "trades.csv"
    tape.write_text("\n".join(["trade_id,time,instrument,price,quantity,buyer,seller,buy_client,sell_client", *rows]))
    stack.run("load", "trades", tape)
    stack.api("admin", "venue/", VENUE)
    [alert] = stack.api("supervisor", "alerts/?code=wash_trade")["results"]

    analyst = browse(stack, "supervisor")
    analyst.goto(f"/alerts/{alert['id']}/")
    analyst.get_by_role("button", name="Investigate").click()
    sees(analyst, "0 orders and 6 trades")
    analyst.get_by_label("Note").fill("The client has no reason to trade with itself.")
    click(analyst, "Add the note")
    click(analyst, "Attach a file")
    analyst.get_by_label("File, up to").set_input_files({"name": "chat.txt", "mimeType": "text/plain", "buffer": b"Go"})
    click(analyst, "Attach")
    click(analyst, "Decide")
    analyst.get_by_label("Report it", exact=True).check()
    analyst.get_by_label("Reasons").fill("Client C7 made all of the day's volume with itself.")
    click(analyst, "Record the decision")

    expect(analyst.locator("#missing")).to_contain_text("The LEI of ALPHA")
    report = analyst.url
    click(analyst, "Enter the name and LEI of ALPHA")
    analyst.get_by_label("Name", exact=True).fill("Alpha Trading Ltd")
    analyst.get_by_label("LEI").fill(ALPHA_LEI)
    analyst.get_by_label("LEI").press("Enter")
    analyst.wait_for_url(lambda url: "change" not in url)
    analyst.goto(report)
    click(analyst, "Fill in what is missing")
    analyst.get_by_label("Name", exact=True).fill("The analyst")
    analyst.get_by_label("Position").fill("Market surveillance")
    analyst.get_by_label("Done or attempted").select_option("done")
    click(analyst, "Save")
    click(analyst, "Ask for approval")
    sees(analyst, "It now waits for the second person")
    expect(analyst.get_by_role("button", name="Approve and freeze")).to_have_count(0)

    second = browse(stack, "colleague")
    second.get_by_role("navigation", name="Main").get_by_role("link", name="Investigations").click()
    click(second, "STOR")
    sees(second, "Client C7 made all of the day's volume")
    stack.api("admin", "venue/", VENUE | {"address": "Marktplatz 2"})
    click(second, "Approve and freeze")
    sees(second, "has changed since you read it")
    sees(second, "Marktplatz 2")
    click(second, "Approve and freeze")
    sees(second, "Approved and frozen")

    analyst.reload()
    pdf, frozen = (downloaded(analyst, link) for link in ("PDF", "JSON"))
    for file in (pdf, frozen):
        sees(analyst, hashlib.sha256(file).hexdigest())
    [suspect] = json.loads(frozen)["suspected"]["firms"]
    assert pdf.startswith(b"%PDF") and (suspect["lei"], suspect["clients"]) == (ALPHA_LEI, ["C7"])
    click(analyst, "Record the filing")
    analyst.get_by_label("The authority's reference").fill("R-17")
    click(analyst, "Record the filing")
    expect(analyst.locator("h1")).to_contain_text("Filed")
    assert stack.api("supervisor", f"alerts/{alert['id']}/")["closing_reason"] == "reported"
    assert stack.api("alpha", "notices/")["results"] == told
