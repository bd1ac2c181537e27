"""Keeping the database's schema in step with the code."""

import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from common.locks import Lock, held_across_transactions
from market.models import DueWork


def migrate_if_needed() -> None:
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    if unknown := sorted(set(executor.loader.applied_migrations) - set(graph.nodes)):
        app, name = unknown[0]
        raise ImproperlyConfigured(f"This data was written by a newer Tapewatch ({app}.{name}). Upgrade first.")
    if executor.migration_plan(graph.leaf_nodes()):
        print("Preparing the database.", file=sys.stderr)
        with held_across_transactions(Lock.MIGRATION):
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    if DueWork.objects.filter(job=Lock.UPGRADE.name).exists():
        _finish_upgrade()


def _finish_upgrade() -> None:
    # Imported late, since commands should start fast.
    from intake import pipeline
    from intake.storing import upgrading

    print("Screening stored trades by this release's readings.", file=sys.stderr)
    upgrading.JOB.work(timezone.now(), wait=True)
    pipeline.catch_up(timezone.now())
