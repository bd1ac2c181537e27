"""The steps of docs/tutorial.md, in its words. `make screenshots` keeps the pictures that they take."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

from tests.helpers import PASSWORD

FOLDER = Path(__file__).parents[2] / "docs" / "tutorial"
DESK = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 760}}


def press(page, name):
    main = page.locator("main")
    main.get_by_role("button", name=name).or_(main.get_by_role("link", name=name)).first.click()


def shows(page, text, picture=None):
    expect(page.locator("main")).to_contain_text(text)
    if picture and os.environ.get("SCREENSHOTS"):
        # Charts are drawn after the page has loaded, and give no sign when they are done.
        page.wait_for_timeout(2500)
        page.screenshot(path=FOLDER / f"{picture}.png")


def menu(page, name):
    page.get_by_role("navigation", name="Main").get_by_role("link", name=name, exact=True).click()


def one_mistrade(supervisor, alpha):
    shows(supervisor, "Waiting for a decision", "home")
    supervisor.goto("/alerts/?code=mistrade&participant=ALPHA&sort=-occurred_at")
    press(supervisor, "out of range")
    shows(supervisor, "Record an application", "mistrade-alert")

    shows(alpha, "lost", "phone-home")
    newest = alpha.locator(".losing-order", has_text="After that it takes a loss").last
    newest.get_by_role("link", name="Apply for cancellation").click()
    shows(alpha, "EUR 500.00", "phone-apply")
    press(alpha, "Send the application")
    shows(alpha, "your application was received at")

    supervisor.goto(alpha.url)
    shows(supervisor, "Confirm the assessment", "case")
    press(supervisor, "Confirm the assessment")
    shows(alpha, "The exchange has cancelled your trade")
    shows(supervisor, "Counter trade")


def one_investigation(supervisor, colleague):
    menu(supervisor, "Alerts")
    press(supervisor, "Spoofing")
    press(supervisor, "KILO showed size")
    shows(supervisor, "times the usual order", "spoofing")
    press(supervisor, "Replay")
    shows(supervisor, "Play", "replay")
    press(supervisor, "Back to the alert")

    press(supervisor, "Investigate")
    supervisor.get_by_label("Note").fill("The layers go within seconds of each fill.")
    press(supervisor, "Add the note")
    shows(supervisor, "The layers go", "investigation")
    press(supervisor, "Decide")
    supervisor.get_by_label("Report it", exact=True).check()
    supervisor.get_by_label("Reasons").fill("KILO pulled large orders each time that its small one was filled.")
    press(supervisor, "Record the decision")

    press(supervisor, "Fill in what is missing")
    supervisor.get_by_label("Name", exact=True).fill("The supervisor")
    supervisor.get_by_label("Position").fill("Market supervision")
    supervisor.get_by_label("Done or attempted").select_option("done")
    press(supervisor, "Save")
    press(supervisor, "Ask for approval")
    shows(supervisor, "It now waits for the second person")

    colleague.goto("/")
    press(colleague, "STOR")
    shows(colleague, "Approve and freeze", "report")
    press(colleague, "Approve and freeze")
    press(colleague, "Record the filing")
    colleague.get_by_label("The authority's reference").fill("DEMO-1")
    press(colleague, "Record the filing")
    expect(colleague.locator("h1")).to_contain_text("Filed")


def your_own_file(page, printed):
    page.goto(re.search(r"http\S+first-admin\S+", printed)[0])
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Create and sign in")
    shows(page, "Before a first trade is screened", "first-steps")

    press(page, "Add a product")
    for label, value in {"Code": "FDAX", "Contract value": "25", "Tick": "1", "Opens": "08:00"}.items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_label("Closes").fill("22:00")
    press(page, "Add")

    menu(page, "Home")
    press(page, "Set the mistrade range of FDAX")
    page.get_by_label("Absolute").first.fill("50")
    page.get_by_label("In force from").fill("2025-01-01")
    press(page, "Preview and back-test")
    press(page, "Publish")

    menu(page, "Home")
    press(page, "Load trades")
    page.get_by_label("Drop a file").set_input_files(FOLDER / "my-trades.csv")
    page.get_by_label("Kind").select_option("trades")
    for ours, theirs in {"trade_id": "Deal", "time": "When", "quantity": "Lots"}.items():
        page.get_by_label(f"The file's column for {ours}", exact=True).select_option(theirs)
    page.get_by_label("A value of product for every row").fill("FDAX")
    page.get_by_label("Add unknown participants").check()
    press(page, "Update the preview")
    shows(page, "As they will be read", "upload")
    page.get_by_role("button", name="Load", exact=True).click()
    shows(page, "6 rows of trades, 6 new")
    press(page, "1 flagged")
    shows(page, "23,880")
