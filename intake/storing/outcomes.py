"""Which screening results a load reports."""

from functools import reduce

from intake import kinds
from intake.batch import Footprint
from market.models import Load
from rulebook.periods import Period
from surveillance.outcomes import Outcome, of_days, of_trades


def of(load: Load) -> Outcome | None:
    """None for a load that has brought no trade, and has no bearing on any."""
    if load.status != Load.Status.DONE or not load.added or not kinds.KINDS[load.kind].screens:
        return None
    periods = Footprint.of(load).products
    if not periods:
        return None
    return of_trades(load, reduce(Period.hull, periods.values())) if load.kind == "trades" else of_days(periods)
