"""The manual's links lead somewhere, and the code that it names exists."""

import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert {page.name for page in PAGES[1:]} <= set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text()))


def test_the_way_of_a_trade_names_code_that_exists():
    way = (ROOT / "docs" / "architecture.md").read_text().partition("## One trade")[2].partition("\n## ")[0]
    names = [name for name in re.findall(r"`(\w+(?:\.\w+)+)`", way) if (ROOT / name.partition(".")[0]).is_dir()]
    assert len(names) > 10 and all(map(pkgutil.resolve_name, names))
