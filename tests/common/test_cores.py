"""A command's helping processes."""

import os

import pytest
from django.db import connection

from common.bulk import cores
from common.locks import Lock, held_across_transactions, if_free
from tests.stack.running import eventually


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Only Linux forks.")
def test_a_helper_has_its_own_process_and_connection_and_leaves_the_commands_alone(
    django_db_setup, django_db_blocker, monkeypatch, tmp_path
):
    for name, value in {"_may_fork": True, "_cores": lambda: 2, "active_count": lambda: 1}.items():
        monkeypatch.setattr(cores, name, value)
    report = tmp_path / "report"

    def work():
        with if_free(Lock.DEMO, 7) as is_free:
            report.write_text(f"{os.getpid()} {is_free}")

    with django_db_blocker.unblock(), held_across_transactions(Lock.DEMO, 7):
        session = connection.connection.info.backend_pid
        with cores.helped_by_processes(work):
            pid, is_free = eventually(lambda: report.exists() and report.read_text()).split()
        assert (int(pid) != os.getpid(), is_free) == (True, "False")
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_backend_pid()")
            assert cursor.fetchone() == (session,)
