"""Keeping the database's schema in step with the code."""

import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from common.locks import Lock, held_across_transactions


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
