"""What a supervisor should look at first. The regulations say nothing of this, so every number is ours."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from rulebook.applications import MINIMUM_DAMAGE_EUR
from rulebook.figures import duration
from rulebook.periods import END

# From each loss in EUR on, so many points.
POINTS_FROM_LOSS = {0: 10, 1_000: 25, 5_000: 40, MINIMUM_DAMAGE_EUR: 60, 100_000: 70, 250_000: 75, 1_000_000: 80}
# A loss that cannot be put in EUR must not pass for a small one.
UNKNOWN_LOSS_POINTS = 50
# For alerts that have neither a loss nor a score. While a feed is quiet, nothing else can be seen.
POINTS_BY_CODE = {"quiet_feed": 70}
OTHER_POINTS = 30
# While there is time to apply: so many more with at most so long left, and otherwise `RUNNING_POINTS`.
POINTS_WITHIN = {timedelta(minutes=10): 20, timedelta(minutes=30): 15}
RUNNING_POINTS = 10
ESCALATED_POINTS = 20
MOST_POINTS = 100
# From here on, an alert calls the supervisors.
URGENT_POINTS = 70
# What a case counts as while its loss is not known.
UNKNOWN_STAKE_EUR = MINIMUM_DAMAGE_EUR


@dataclass(frozen=True)
class Stake:
    """What an unresolved alert is about.

    `has_loss` is true for a mistrade, and `loss_eur` then None if a rate is missing. `due_at` is the end of the time
    to apply that runs now: None once that has passed, or nothing is left to apply for.
    """

    code: str
    score: int | None = None
    has_loss: bool = False
    loss_eur: Decimal | Fraction | None = None
    due_at: datetime | None = None
    is_escalated: bool = False


def due_at(early_until: datetime | None, late_until: datetime | None, now: datetime) -> datetime | None:
    """The next limit for an application."""
    return next((limit for limit in (early_until, late_until) if limit and now <= limit), None)


def points(stake: Stake, now: datetime) -> int:
    """From 0 to 100."""
    if stake.has_loss:
        earned = _for_mistrade(stake, now)
    else:
        earned = POINTS_BY_CODE.get(stake.code, OTHER_POINTS) if stake.score is None else stake.score
    return min(earned + ESCALATED_POINTS * stake.is_escalated, MOST_POINTS)


def is_urgent(stake: Stake, now: datetime) -> bool:
    return points(stake, now) >= URGENT_POINTS


def place_of_case(
    stage: int, due_at: datetime | None, at_stake_eur: Decimal | None, since: datetime
) -> tuple[int, datetime, Decimal, datetime]:
    """Open cases sort by this: the stage, the deadline, the money, and how long they have waited."""
    return stage, due_at or END, -(Decimal(UNKNOWN_STAKE_EUR) if at_stake_eur is None else at_stake_eur), since


def explanation_for_cases() -> list[str]:
    return [
        "Cases go by their stage: a right that is held, a voter to tell, a decision, a take-over to confirm, a review, "
        "and last a vote that runs by itself.",
        "Within a stage, the nearest deadline comes first, then the most money at stake, then the longest wait. "
        f"A loss that is not known counts as EUR {UNKNOWN_STAKE_EUR:,}.",
    ]


def explanation_for_alerts() -> list[str]:
    steps = ", ".join(f"{earned} from EUR {loss:,}" for loss, earned in POINTS_FROM_LOSS.items() if loss)
    clock = ", ".join(f"{more} with up to {duration(most)} left" for most, more in POINTS_WITHIN.items())
    return [
        f"A mistrade gets points for the loss: {POINTS_FROM_LOSS[0]} for any, {steps}. "
        f"With no exchange rate it gets {UNKNOWN_LOSS_POINTS}.",
        f"The time to apply adds {clock}, and {RUNNING_POINTS} with more. "
        "Once it is over, or all the trades are in a case or cancelled, the loss counts half.",
        f"An alert of market abuse gets its score, a quiet feed {POINTS_BY_CODE['quiet_feed']}, "
        f"and any other alert {OTHER_POINTS}.",
        f"Escalating adds {ESCALATED_POINTS}, and {MOST_POINTS} is the most. Of equals, the larger loss comes first, "
        "and then the newer alert.",
        f"An alert that is found with {URGENT_POINTS} or more is urgent, and calls the supervisors.",
    ]


def _for_mistrade(stake: Stake, now: datetime) -> int:
    if stake.loss_eur is None:
        earned = UNKNOWN_LOSS_POINTS
    else:
        earned = list(POINTS_FROM_LOSS.values())[bisect_right(list(POINTS_FROM_LOSS), stake.loss_eur) - 1]
    if stake.due_at is None:
        return earned // 2
    left = stake.due_at - now
    return earned + next((more for most, more in POINTS_WITHIN.items() if left <= most), RUNNING_POINTS)
