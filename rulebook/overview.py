"""Which products a supervisor should look at first, and when one counts as silent. The numbers are ours."""

from dataclasses import dataclass
from datetime import timedelta

# Many products trade seldom. One is silent only if, at its pace of the day, so many trades are missing.
MISSED_TRADES = 20


@dataclass(frozen=True)
class Condition:
    """A product's day. `farthest` is the greatest distance from a reference, in ranges, with its sign."""

    trades: int = 0
    flagged: int = 0
    not_screened: int = 0
    farthest: float | None = None
    is_silent: bool = False
    was_interrupted: bool = False
    had_fast_market: bool = False

    @property
    def is_mostly_unscreened(self) -> bool:
        return self.not_screened * 2 > self.trades

    @property
    def gravity(self) -> tuple[float, ...]:
        """The larger, the worse. What cannot be seen at all comes before what is seen to be wrong."""
        farthest = abs(self.farthest or 0)
        return (
            self.is_silent,
            farthest if self.flagged else 0,
            self.is_mostly_unscreened,
            self.was_interrupted,
            self.had_fast_market,
            farthest,
            self.trades,
        )


def is_silent(pause: timedelta, patience: timedelta, trades: int, traded_for: timedelta) -> bool:
    """For a product in its trading hours, whose live trades came over `traded_for` and have now paused."""
    return pause > patience and pause * trades >= traded_for * MISSED_TRADES
