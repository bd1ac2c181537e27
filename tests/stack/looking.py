"""What no page may have: a serious fault of accessibility, or anything that scrolls sideways."""

import re

from axe_playwright_python.base import AXE_SCRIPT

# axe's time goes with the number of elements, so of the rows that are built alike it sees the first.
SERIOUS_VIOLATIONS = """async () => {
    for (const list of document.querySelectorAll("tbody")) {
        const builds = new Set();
        for (const row of [...list.children]) {
            const build = [row, ...row.querySelectorAll("*")].map((each) => each.tagName + each.className).join();
            builds.has(build) ? row.remove() : builds.add(build);
        }
    }
    const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
    return violations
        .filter(({ impact }) => impact === "serious" || impact === "critical")
        .map(({ id, nodes }) => `${id} ${nodes[0].html.slice(0, 120)}`);
}"""
SIDEWAYS = """() => [...document.querySelectorAll("html, body *:not(input, textarea, select)")]
    .filter((each) => each === document.documentElement || /auto|scroll/.test(getComputedStyle(each).overflowX))
    .filter((each) => each.scrollWidth > each.clientWidth + 1)
    .map((each) => `${each.tagName}.${each.className} scrolls ${each.scrollWidth - each.clientWidth} px sideways`)
"""
_NOT_OUR_PAGES = re.compile("pdf|attachment|problems|/api/")


def faults(page):
    """Of the page that is open, in both themes."""
    if page.locator("figure").count():
        page.wait_for_selector(".main-svg")
    found = page.evaluate(SIDEWAYS)
    page.evaluate(AXE_SCRIPT)
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        found += [f"{scheme}: {violation}" for violation in page.evaluate(SERIOUS_VIOLATIONS)]
    return [f"{page.url}: {each}" for each in found]


def wander(page, *starts):
    """Opens one page of each kind that links lead to, and yields its address with every number as 0."""
    waiting = {_kind(start): start for start in starts}
    seen = set()
    while waiting:
        kind, address = waiting.popitem()
        seen.add(kind)
        assert page.goto(address).ok, address
        for link in page.locator("a[href^='/']").evaluate_all("links => links.map((a) => a.getAttribute('href'))"):
            if _kind(link) not in seen and not _NOT_OUR_PAGES.search(link):
                waiting.setdefault(_kind(link), link)
        yield kind


def _kind(address):
    return re.sub(r"\d[\d-]*", "0", address.partition("?")[0])
