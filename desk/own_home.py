"""A participant's first page: all that has a clock running, in the order in which it runs out."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.http import HttpRequest

from common.web.access import actor_of
from mistrades import losses, own_cases
from mistrades.models import Case, VotingRight
from mistrades.selectors import Ballot
from mistrades.services import rights
from otr.models import Ratio
from otr.selectors import ratios
from surveillance.selectors import announced_fast_markets

ORDERS_SHOWN = 12
CASES_SHOWN = 5
WARNINGS_SHOWN = 5
# Whatever a firm must act on comes with a notice, at which the page is fetched at once.
REFRESH_SECONDS = 30


@dataclass(frozen=True)
class Task:
    """A vote to give, or an order to apply for. A vote that is held has no time limit."""

    expires_at: datetime | None
    ballot: Ballot | None = None
    order: losses.LosingOrder | None = None


def context(request: HttpRequest, now: datetime) -> dict[str, Any]:
    """All that `desk/own_home.html` shows."""
    user = actor_of(request)
    assert user.participant
    orders = losses.losing_orders(user.participant, now, most=ORDERS_SHOWN + 1)
    shown = orders[:ORDERS_SHOWN]
    trades_read = sum(len(order.trades) for order in orders)
    # Most firms never have a case, and every open home asks again every few seconds.
    has_cases = Case.objects.known_to(user.participant.pk).exists()
    votes = rights.in_full(VotingRight).visible_to(user).unsettled() if has_cases else []
    cases = list(own_cases.of(user)[:CASES_SHOWN]) if has_cases else []
    tasks = [
        *(Task(None if right.held_because else right.expires_at, ballot=Ballot(right)) for right in votes),
        *(Task(order.limit.at, order=order) for order in shown if not order.would_be_rejected),
    ]
    warned = ratios().visible_to(user).filter(report__version=0, status=Ratio.Status.WARNING)
    return {
        "tasks": sorted(tasks, key=lambda task: (task.expires_at is None, task.expires_at)),
        "hopeless": [order for order in shown if order.would_be_rejected],
        "more_orders": len(orders) > len(shown) or trades_read >= losses.MOST_TRADES,
        "fast_markets": announced_fast_markets(now),
        "warnings": warned[:WARNINGS_SHOWN],
        "cases": own_cases.OwnCaseTable(cases, request=request, orderable=False, empty_text="You have no cases."),
    }
