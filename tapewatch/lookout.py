"""Which sweeps have work. Beat asks with one query, so that an idle site sends and runs next to no tasks."""

import math
import time
from collections.abc import Mapping
from typing import Any

from django.db import Error, connection
from django.db.models import QuerySet
from django.db.models.functions import Now

from abuse import running as abuse
from accounts.models import Mail
from common.models import Failure
from compliance import running as checks
from compliance.models import CheckRun
from intake.models import Piece
from market.models import Load
from mistrades.models import Claim, LapseNotice, VotingRight
from otr import counting, months
from surveillance import book_changes
from webhooks.models import Delivery

# Sweeps that fall due together share one look.
FRESH_SECONDS = 0.1
# A table that is locked must not hold up the deadlines. After a look that failed, all sweeps are sent for a while.
PATIENCE, BLIND_SECONDS = "500ms", 5


def signs_of_work() -> dict[str, list[QuerySet[Any]]]:
    """A task has work while any of its querysets has a row. A task that is not listed always has."""
    return {
        "mistrades.tasks.enforce_deadlines": [
            VotingRight.objects.unsettled(),
            LapseNotice.objects.unsettled(),
            Claim.objects.filter(state=Claim.State.VOTING),
        ],
        "accounts.tasks.send_mail": [Mail.objects.filter(sent_at=None, due_at__lte=Now())],
        "webhooks.tasks.send_webhooks": [Delivery.objects.due(Now())],  # type: ignore[arg-type]
        "intake.tasks.run_queued_loads": [Load.objects.filter(status__in=[Load.Status.QUEUED, Load.Status.RUNNING])],
        "intake.tasks.read_pieces": [Piece.objects.all()],
        "surveillance.tasks.screen_improve_trades": [book_changes.JOB.due],
        "compliance.tasks.run_due_checks": [
            *(each.JOB.due for each in (counting, months, checks)),
            CheckRun.objects.filter(again_at__lt=Now()),
        ],
        "abuse.tasks.detect_due": [abuse.JOB.due],
        "otr.tasks.count_orders": [counting.far_behind(), counting.large_files_due()],
    }


class Lookout:
    def __init__(self, signs: Mapping[str, list[QuerySet[Any]]]) -> None:
        tests, parameters = [], []
        for task, own in signs.items():
            # A task that has failed stays on Coverage until it has run again.
            queries = [
                rows.order_by().values("pk").query.sql_with_params()
                for rows in (*own, Failure.objects.filter(job=task))
            ]
            tests.append(" OR ".join(f"EXISTS ({sql})" for sql, _ in queries))
            parameters += [value for _, values in queries for value in values]
        self._tasks, self._query, self._parameters = list(signs), f"SELECT {', '.join(tests)}", parameters
        self._idle: set[str] = set()
        self._holds_until = -math.inf

    def has_work(self, task: str) -> bool:
        if task in self._tasks and time.monotonic() > self._holds_until:
            try:
                self._idle, seconds = self._idle_tasks(), FRESH_SECONDS
            except Error:
                self._idle, seconds = set(), BLIND_SECONDS
                connection.close()
            self._holds_until = time.monotonic() + seconds
        return task not in self._idle

    def _idle_tasks(self) -> set[str]:
        is_new = connection.connection is None
        with connection.cursor() as cursor:
            if is_new:
                cursor.execute("SELECT set_config('statement_timeout', %s, false)", [PATIENCE])
            cursor.execute(self._query, self._parameters)
            return {task for task, has_work in zip(self._tasks, cursor.fetchone(), strict=True) if not has_work}
