"""Keeps the market trading, with an application waiting and a vote counting down."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import groupby

from django.db.models import Max
from django.utils import timezone

from common import uptime
from common.errors import Refusal
from common.locks import Lock, held_across_transactions
from common.models import Service
from demo import cast, flow, history, ratios
from demo.script import Script
from market.models import FeedDay, Instrument, Load, Trade
from market.selectors import trades_in_full
from mistrades import assessment
from mistrades.models import Case, VotingRight
from mistrades.services import decisions
from rulebook.applications import LATE_WINDOW, Outcome
from rulebook.periods import ONE_DAY
from surveillance import alerts
from surveillance.models import Alert

# How far back trading is made up for after a pause.
CATCH_UP = LATE_WINDOW / 2
# Each kind, and how many steps it waits for. The order log goes less often, since each batch is a file.
EVERY = {("volatilities", "quotes", "trades"): 1, ("orders",): 15}
BREATHER = timedelta(seconds=20)
STALE_ALERT = timedelta(minutes=40)


def expiry() -> date:
    found = Instrument.objects.get(code="SIDX-1").expiry
    assert found
    return found


def advance(now: datetime) -> None:
    with held_across_transactions(Lock.DEMO):
        trade(now)
        # A visitor may have changed a setting or a range that the simulation counted on.
        with suppress(Refusal):
            _stage_cases(now)
        _tidy_alerts(now)


def trade(now: datetime) -> None:
    _log_days(now)
    until = flow.step_at(now)
    for kinds, steps in EVERY.items():
        latest = Load.objects.filter(kind=kinds[-1], status=Load.Status.DONE, batch_id__startswith="step-").first()
        since = max(int(latest.batch_id.removeprefix("step-")) if latest else 0, flow.step_at(now - CATCH_UP))
        if until - since >= steps:
            script = Script()
            flow.write(script, range(since, until), expiry(), incidents=True)
            script.post(cast.simulated("feed"), now, f"step-{until}", kinds)


def _log_days(now: datetime) -> None:
    today = timezone.localdate(now)
    latest = FeedDay.objects.filter(product__code="SOIL").aggregate(day=Max("trading_date"))["day"]
    first = max(latest + ONE_DAY if latest else date.min, ratios.first_day(today))
    script = Script()
    for offset in range((today - first).days + 1):
        ratios.write(script, first + offset * ONE_DAY, today)
    script.post(cast.simulated("feed"), now, f"days-{today}")


def _stage_cases(now: datetime) -> None:
    # A vote whose time began before the site was up would be held for an outage.
    if not uptime.is_alive(Service.PORTAL, now):
        return
    staged = Case.objects.filter(applicant__code="DELTA")
    if not (staged.filter(stage=Case.Stage.WAITING) | staged.filter(decided_at__gt=now - BREATHER)).exists():
        _apply(now, Outcome.CANCEL)
    votes = VotingRight.objects.filter(case__in=staged, participant__code="BRAVO")
    running = votes.filter(status=VotingRight.Status.OPEN, expires_at__gt=now)
    if not (running | votes.filter(received_at__gt=now - BREATHER)).exists() and (case := _apply(now, Outcome.VOTE)):
        decisions.confirm(cast.simulated("supervisor"), case, now)


def _apply(now: datetime, wanted: Outcome) -> Case | None:
    """DELTA applies for the newest of its sweeps that would get this outcome."""
    user = cast.simulated("delta")
    assert user.participant
    swept = trades_in_full().filter(
        seller=user.participant, trade_id__contains="-X", time__gte=now - LATE_WINDOW, claims=None
    )
    for _, group in groupby(swept, key=lambda trade: trade.sell_order):
        fills: list[Trade] = sorted(group, key=str)
        if any(figures.outcome == wanted for figures in assessment.assess(user.participant, fills, now)):
            return history.apply(user, fills, now)
    return None


def _tidy_alerts(now: datetime) -> None:
    stale = Alert.objects.filter(
        code="mistrade", status=Alert.Status.OPEN, occurred_at__lt=now - STALE_ALERT, notes=None
    )
    if stale:
        alerts.work(
            cast.simulated("supervisor"),
            stale,
            now,
            action="close",
            text="Closed by the simulation, to keep the list short.",
        )
