"""The tables that each stretch of a day keeps beside its checkpoint."""

from collections.abc import Callable

from market.flow import conduct, marks, tables
from market.flow.following import Followed
from market.flow.tables import Table


class Outputs:
    """Takes a day's stretches in order. `stored` gives, by name, the tables of the stretch before the first."""

    def __init__(self, stored: Callable[[str], Table]) -> None:
        self._earlier = stored

    def of(self, followed: Followed) -> dict[str, Table]:
        found = dict(marks.outputs(followed)) if len(followed.rows) else {}
        found.update(conduct.outputs(followed, self._earlier))
        self._earlier = lambda name: found.get(name, tables.NO_EVENTS)
        return found
