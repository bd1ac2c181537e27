"""A program written against a release keeps working."""

import json
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

from common import moved
from tests.releases import offered

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/offered.json")}


def takes_the_same_calls(old, new):
    """Of two lists of arguments, as `offered.arguments` writes them."""

    def parsed(text):
        return {word.strip("*="): word for word in text.split() if word.strip("*")}

    def in_place(words):
        return [name for name, word in words.items() if not word.startswith("*")]

    before, after = parsed(old), parsed(new)
    return (
        in_place(after)[: len(in_place(before))] == in_place(before)
        and (before.keys() <= after.keys() or "**" in new.split())
        and all(word.endswith("=") for name, word in after.items() if before.get(name, "=").endswith("="))
        and {"*", "**"} & {*old.split()} <= {*new.split()}
    )


@pytest.mark.parametrize(
    ("new", "expected"),
    [("a b= c= *d *e=", True), ("a b= d=", True), ("b= a *d", False), ("a b *d", False), ("a b= *d *e", False)],
)
def test_what_counts_as_the_same_calls(new, expected):
    assert takes_the_same_calls("a b= *d", new) is expected


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_are_importable_and_take_their_arguments(release):
    broken = []
    for name, old in RELEASES[release]["names"].items():
        try:
            new = offered.arguments(pkgutil.resolve_name(name))
        except (ImportError, AttributeError):
            broken.append(f"{name} is gone")
        else:
            if old is not None and new is not None and not takes_the_same_calls(old, new):
                broken.append(f"{name} took ({old}), and takes ({new})")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("what", ["flags", "columns", "routes"])
@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_columns_and_routes_stay(release, what):
    assert not set(RELEASES[release][what]) - set(getattr(offered, what)())


@pytest.mark.parametrize(("old", "new"), moved.NEW_NAMES.items())
def test_a_moved_module_is_one_module_under_both_names(old, new):
    package, name = old.rsplit(".", 1)
    assert import_module(old) is import_module(new) is getattr(import_module(package), name)
    assert import_module(new).__spec__.name == new
