from contextlib import contextmanager

import pytest
from django.core.management.base import CommandError
from django.db import DatabaseError, connection, transaction

from accounts import audit
from accounts import people as staffing
from accounts.models import AuditEntry
from mistrades.services import decisions
from tests.helpers import NOW, apply, at, body, command, signed_in


@pytest.fixture(autouse=True)
def _decided(people):
    decisions.confirm(people.supervisor, apply(people.alpha, "T1", "10:05"), at("10:06"))
    # Entries are chained at commit, which a test never reaches.
    connection.check_constraints()


@contextmanager
def as_the_databases_owner():
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        yield cursor


@pytest.mark.parametrize(
    "statement",
    [
        *(
            f"DELETE FROM {table}"
            for table in (
                "accounts_auditentry",
                "accounts_auditlink",
                "mistrades_booking",
                "market_trade",
                "market_disposition",
                "mistrades_caseevent",
            )
        ),
        *(f"TRUNCATE {table} CASCADE" for table in ("accounts_auditentry", "mistrades_booking", "market_trade")),
        *(
            f"UPDATE market_trade SET {change}"
            for change in ("price = 1", "quantity = 1", "buyer_id = NULL", "time = now()")
        ),
        "UPDATE accounts_auditentry SET actor = 'x'",
        "UPDATE mistrades_booking SET price = 1",
        "UPDATE mistrades_claim SET figures = NULL",
    ],
)
def test_the_database_itself_refuses(statement):
    with (
        pytest.raises(DatabaseError, match=r"[Cc]annot|never deleted"),
        transaction.atomic(),
        connection.cursor() as cursor,
    ):
        cursor.execute(statement)


def test_an_intact_chain_prints_its_head():
    assert command("audit", "verify").split(":")[0] == str(AuditEntry.objects.count())


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        ("UPDATE accounts_auditentry SET actor = 'x' WHERE action = 'case.applied'", "was altered"),
        ("DELETE FROM accounts_auditentry WHERE action = 'case.applied'", "was removed"),
        (
            "WITH gone AS (DELETE FROM accounts_auditlink WHERE position = 3 RETURNING entry_id) DELETE "
            "FROM accounts_auditentry WHERE id IN (TABLE gone)",
            "Positions 3 to 3 were removed",
        ),
    ],
)
def test_verify_finds_an_altered_or_removed_entry(statement, finding):
    with as_the_databases_owner() as cursor:
        cursor.execute(statement)
    with pytest.raises(CommandError, match=finding):
        command("audit", "verify")


def test_a_kept_head_shows_that_the_end_was_cut_off():
    kept = audit.verify()
    with as_the_databases_owner() as cursor:
        cursor.execute(
            "WITH gone AS (DELETE FROM accounts_auditlink WHERE position = %s RETURNING entry_id) DELETE "
            "FROM accounts_auditentry WHERE id IN (TABLE gone)",
            [kept.entries],
        )
    assert audit.verify().problems == []
    assert "cut short" in audit.verify(kept.head).problems[0]


def test_entries_have_who_when_before_and_after_and_auditors_search_and_export_them(people):
    staffing.change(people.admin, people.alpha, NOW, role="back_office")
    entry = AuditEntry.objects.get(action="person.changed")
    assert (entry.actor, entry.at, entry.before["role"], entry.after["role"]) == ("admin", NOW, "trader", "back_office")
    exported = body(signed_in(people.auditor).get("/audit/?q=back_office&export=csv")).decode()
    assert len(exported.splitlines()) == 2
    assert {"load.done", "ranges.published", "case.confirmed", "trades.cancelled", "sign_in"} <= set(
        AuditEntry.objects.values_list("action", flat=True)
    )
