import pytest

from rulebook.checks import (
    clearing,
)
from rulebook.terms import ClearingRole
from tests.rulebook.checks.records import kinds, traded


@pytest.mark.parametrize(
    ("role", "member", "found"),
    [
        ("clearing", None, []),
        ("non_clearing", "clearing", []),
        ("non_clearing", None, ["chain"]),
        ("non_clearing", "non_clearing", ["chain"]),
    ],
)
def test_clearing_chain(role, member, found):
    assert kinds(clearing.check(traded(0, 1), "A", ClearingRole(role), member and ("M", ClearingRole(member)))) == found
