"""What the pass sets aside for the detection of market abuse."""

from collections.abc import Callable, Iterator

from market.flow.following import Followed
from market.flow.tables import Table


def outputs(followed: Followed, earlier: Callable[[str], Table]) -> Iterator[tuple[str, Table]]:
    """`earlier` gives what the day's previous stretch yielded under a name."""
    yield from ()
