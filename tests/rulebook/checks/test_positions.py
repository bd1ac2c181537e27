from datetime import date

import pytest

from rulebook.checks import (
    positions,
)
from rulebook.checks.positions import Movement, Position
from rulebook.terms import Account, Effect
from tests.rulebook.checks.records import SELL, kinds, t


class TestPosition:
    def test_gross_and_net_accounts(self):
        moves = [Movement(SELL, 4)]
        assert positions.position_after(Position(10), moves, Account.AGENT) == Position(10, 4)
        assert positions.position_after(Position(10), moves, Account.MARKET_MAKER) == Position(6)
        assert positions.position_after(
            Position(10), [Movement(SELL, 11, Effect.CLOSE)], Account.PROPRIETARY
        ) == Position(0, 1)

    @pytest.mark.parametrize(
        ("account", "reported", "expected", "ended", "count"),
        [
            ("P", (5, 1), (5, 1), False, 0),
            ("P", (5, 2), (5, 1), False, 1),
            ("M", (5, 1), None, False, 1),
            ("M", (4, 0), None, False, 0),
            ("P", (1, 0), (1, 0), True, 1),
        ],
    )
    def test_the_report_is_held_against_it(self, account, reported, expected, ended, count):
        found = positions.check_position(
            t(0), "A", Account(account), Position(*reported), expected and Position(*expected), ended=ended
        )
        assert len(list(found)) == count

    def test_positions_end_after_settlement(self):
        assert [positions.has_ended(date(2019, 6, 21), date(2019, 6, day), 2) for day in (23, 24)] == [False, True]

    @pytest.mark.parametrize(("target", "found"), [(("A", "P"), []), (("B", "P"), ["transfer"])])
    def test_nothing_leaves_an_m_account_for_another_firm(self, target, found):
        assert (
            kinds(positions.check_transfer("T", t(0), ("A", Account.MARKET_MAKER), (target[0], Account(target[1]))))
            == found
        )
