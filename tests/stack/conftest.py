import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import PASSWORD
from tests.stack.running import Stack

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """A home with a market and accounts, which other stacks copy to save setting one up."""
    return Stack(tmp_path_factory.mktemp("prepared") / "home").set_up()


@pytest.fixture(scope="module")
def stack(prepared, tmp_path_factory):
    # Each of these characters means something to a shell, a URL, libpq or a file pattern.
    running = Stack(tmp_path_factory.mktemp("stack") / 'Jo\'s "home" (1), [a]=$b %20#é').copy_of(prepared)
    yield running.start()
    running.stop()


@pytest.fixture(scope="module")
def chromium():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def browse(chromium):
    """Opens a signed-in page. Afterwards the console must be clean, and no request may have left the host."""
    contexts, complaints = [], []

    def open_page(site, name=None, password=PASSWORD, *, strict=True, **context):
        contexts.append(chromium.new_context(base_url=site.url, **context))
        page = contexts[-1].new_page()
        if strict:
            page.on(
                "console", lambda message: message.type == "error" and complaints.append(f"{page.url}: {message.text}")
            )
            page.on(
                "request",
                lambda request: request.url.startswith((site.url, "data:", "blob:")) or complaints.append(request.url),
            )
        page.on("pageerror", lambda error: complaints.append(f"{page.url}: {error}"))
        if name:
            page.goto("/")
            page.get_by_label("Username").fill(name)
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Sign in").click()
            expect(page.get_by_role("banner").get_by_role("link", name="Notices")).to_be_visible()
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
