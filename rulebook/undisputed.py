"""The last undisputed trade of a future. All of this is a reading."""

from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from rulebook.ranges import is_out_of_range
from rulebook.references import Moment, Observation, Reference, future_reference


@dataclass(frozen=True)
class MatchEvent:
    """The fills of one match id or, without ids, of one timestamp.

    `last`, `low` and `high` cover the fills that may serve as a reference. With none, `last` is
    None: the event gets a reference, and changes nothing.
    """

    moment: Moment
    last: Observation | None
    low: Decimal
    high: Decimal
    range_at: Callable[[Decimal], Decimal | None]


@dataclass(frozen=True)
class Verdict:
    reference: Reference | None
    mistrade_range: Decimal | None
    disputed: bool
    becomes_undisputed: bool


@dataclass(frozen=True)
class _Run:
    """Flagged events that follow one another, each within the range of the one before."""

    began_at: datetime
    events: int
    price: Decimal


@dataclass
class Tape:
    """Judges one instrument's match events, in the order in which they began."""

    undisputed: list[Observation] = field(default_factory=list)
    run: _Run | None = None

    def judge(self, event: MatchEvent) -> Verdict:
        reference = future_reference(event.moment, self._last_undisputed(event.moment.at))
        width = event.range_at(reference.price) if reference else None
        if event.last is None:
            return Verdict(reference, width, disputed=False, becomes_undisputed=False)

        disputed = (
            reference is not None
            and width is not None
            and any(is_out_of_range(price, reference.price, width) for price in (event.low, event.high))
        )
        self.run = self._run_with(event, event.last.price) if disputed else None
        accepted = self.run is None or _is_real_jump(self.run, event.moment)
        if accepted:
            insort(self.undisputed, event.last, key=lambda seen: seen.at)
        return Verdict(reference, width, disputed, accepted)

    def _last_undisputed(self, at: datetime) -> Observation | None:
        # An event that was still filling when this one began had no price yet.
        return next((seen for seen in reversed(self.undisputed) if seen.at <= at), None)

    def _run_with(self, event: MatchEvent, price: Decimal) -> _Run:
        run = self.run
        if run and run.began_at >= event.moment.day_starts_at:
            width = event.range_at(run.price)
            if width is not None and not is_out_of_range(price, run.price, width):
                return _Run(run.began_at, run.events + 1, price)
        return _Run(event.moment.at, 1, price)


def _is_real_jump(run: _Run, moment: Moment) -> bool:
    settings = moment.settings
    return run.events >= settings.jump_events and moment.at - run.began_at >= settings.jump_span
