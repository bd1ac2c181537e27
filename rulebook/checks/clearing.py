"""The clearing chain (No. 2.3)."""

from collections.abc import Iterator

from rulebook.checks.records import Execution, Finding
from rulebook.terms import ClearingRole


def check(
    trade: Execution, participant: str, role: ClearingRole, member: tuple[str, ClearingRole] | None
) -> Iterator[Finding]:
    """A participant that does not clear trades only through a member that does."""
    if role is ClearingRole.NON_CLEARING and (member is None or member[1] is ClearingRole.NON_CLEARING):
        recorded = f"{member[0]}, which does not clear" if member else "No clearing member"
        yield Finding(
            trade.at,
            trade.trade_id,
            "chain",
            "A participant traded with nobody to clear for it",
            "A clearing member",
            recorded,
            participant,
        )
