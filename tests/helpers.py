import csv
import io
import os
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import transaction
from django.test import Client

from accounts import people
from accounts.models import Participant
from intake import pipeline, services
from intake.options import Options
from market.selectors import trades_in_full
from mistrades.services import applications

EXAMPLES = Path(__file__).parent / "examples"
PASSWORD = "a long test password"
NOW = datetime(2026, 1, 15, 12, tzinfo=UTC)
_REAL_FILES = Path(__file__).parents[2] / "shared" / "data"


def examples(count):
    """How many random examples a test tries. The plain count is what fits into CI's time."""
    return count * int(os.environ.get("EXAMPLES_FACTOR", 1))


def real_file(name):
    if not (_REAL_FILES / name).exists():
        pytest.skip(f"The public data file {name} is not part of this repository, and is not at hand")
    return _REAL_FILES / name


def at(clock, day="2019-04-10"):
    """On Frankfurt's summer clock."""
    return datetime.fromisoformat(f"{day}T{clock}+02:00").astimezone(UTC)


def load(kind, content, *, name="data.csv", now=NOW, **options):
    """`content` is a path, bytes, or text whose lines may be indented."""
    with tempfile.TemporaryDirectory() as folder:
        path = content
        if isinstance(content, str):
            content = "\n".join(line.strip(" ") for line in content.strip().split("\n")).encode() + b"\n"
        if isinstance(content, bytes):
            path = Path(folder) / name
            path.write_bytes(content)
        done = services.load_file(path, now, kind=kind, options=Options(**options))
    pipeline.catch_up(now)
    return done


def load_folder(folder):
    command("load", str(folder))


def future(code="FUT", *, instruments=("F1",), percent=1, firms=("ALPHA", "BRAVO"), **terms):
    terms = {"currency": "EUR", "contract_value": 25, "tick": "0.5", "opens": "00:00", "closes": "00:00", **terms}
    load("participants", "\n".join(["participant", *firms]))
    load("products", f"product,type,{','.join(terms)}\n{code},future,{','.join(map(str, terms.values()))}")
    load("instruments", "\n".join(["instrument,product", *(f"{name},{code}" for name in instruments)]))
    load("ranges", f"product,valid_from,percent\n{code},2010-01-01,{percent}")


def command(*arguments):
    output = io.StringIO()
    call_command(*arguments, stdout=output, stderr=io.StringIO())
    return output.getvalue()


def export(*arguments):
    return list(csv.DictReader(io.StringIO(command("export", *arguments))))


def person(name, role, firm=None):
    participant = Participant.objects.get(code=firm) if firm else None
    return people.add(
        None, NOW, username=name, role=role, participant=participant, email=f"{name}@example.org", password=PASSWORD
    )


def signed_in(user):
    client = Client(headers={"host": "localhost"})
    if user:
        client.force_login(user)
    return client


def body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def trade(trade_id):
    return trades_in_full().get(trade_id=trade_id)


def apply(user, trade_ids, clock, **more):
    return applications.apply(user, user.participant, [trade(name) for name in trade_ids.split()], at(clock), **more)


@contextmanager
def rolled_back():
    """For each example of a property test."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)
