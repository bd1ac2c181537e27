import pytest

from rulebook.checks import (
    off_book,
)
from rulebook.checks.off_book import Party
from rulebook.terms import Origin
from tests.rulebook.checks.records import INSTANT, kinds, t


class TestOffBook:
    @pytest.mark.parametrize(
        ("seconds", "agent", "found"),
        [(900, "A", []), (900 + INSTANT, "A", ["late"]), (1, "AGENT", []), (1, "STRANGER", ["agent"])],
    )
    def test_entry(self, seconds, agent, found):
        assert (
            kinds(off_book.check_entry("T", [Party("A", t(0), t(seconds), agent)], lambda name, _: name == "AGENT"))
            == found
        )

    @pytest.mark.parametrize(
        ("seconds", "by", "now", "count"),
        [
            (900, "B", 9999, 0),
            (900 + INSTANT, "B", 9999, 1),
            (5, "A", 9999, 1),
            (None, None, 900, 0),
            (None, None, 900 + INSTANT, 1),
        ],
    )
    def test_each_party_confirms(self, seconds, by, now, count):
        parties = [Party("A", t(0), t(0), "A", t(1), "A"), Party("B", t(0), t(0), "A", seconds and t(seconds), by)]
        assert [
            finding.participant for finding in off_book.check_confirmation("T", parties, Origin.OFF_BOOK, t(now))
        ] == ["B"] * count

    def test_it_sets_no_exchange_price(self):
        assert kinds(off_book.check_confirmation("T", [Party("A", t(0), t(0), "A", t(1), "A")], Origin.BOOK, t(9))) == [
            "price"
        ]
