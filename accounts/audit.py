"""The audit trail: who did what and when, with the values before and after, in a hash chain."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.db import transaction

from accounts.models import AuditEntry, AuditLink, User

SYSTEM = "(system)"

logger = logging.getLogger(__name__)


def record(
    actor: User | None, action: str, subject: object, now: datetime, *, before: Any = None, after: Any = None
) -> None:
    """Call it in the transaction that makes the change. No actor means a task or the command line."""
    record_all([entry(actor, action, subject, now, before=before, after=after)])


def entry(
    actor: User | None, action: str, subject: object, now: datetime, *, before: Any = None, after: Any = None
) -> AuditEntry:
    name = actor.username if actor else SYSTEM
    made = AuditEntry(
        at=now, actor=name, action=action, subject=str(subject), before=_storable(before), after=_storable(after)
    )
    made.digest = _digest(made)
    return made


def record_all(entries: Sequence[AuditEntry]) -> None:
    def log() -> None:
        for each in entries:
            logger.info(each.action, extra={"actor": each.actor, "subject": each.subject})

    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    transaction.on_commit(log)


@dataclass(frozen=True)
class Verification:
    entries: int
    head: str
    problems: list[str]


def verify(kept_head: str | None = None) -> Verification:
    """Walk the chain. Only a head that was kept elsewhere can show that its end was cut off or redone."""
    problems: list[str] = []
    head = AuditLink(position=0, hash="")
    found_kept_head = kept_head in (None, str(head))
    while links := list(AuditLink.objects.filter(position__gt=head.position)[:2000]):
        entries = AuditEntry.objects.in_bulk([link.entry_id for link in links])
        for link in links:
            stored = entries.get(link.entry_id)
            if link.position != head.position + 1:
                problems.append(f"Positions {head.position + 1} to {link.position - 1} were removed.")
            elif stored is None:
                problems.append(f"Entry {link.entry_id}, at position {link.position}, was removed.")
            elif link.hash != _sha256(head.hash + _digest(stored)):
                problems.append(f"Entry {link.entry_id}, at position {link.position}, was altered.")
            head = link
            found_kept_head |= str(link) == kept_head
    unchained = AuditEntry.objects.filter(link=None).values_list("pk", flat=True)
    problems += [f"Entry {pk} is not in the chain." for pk in unchained]
    if not found_kept_head:
        problems.append(f"The chain does not hold the kept head {kept_head}: it was cut short or rewritten.")
    return Verification(head.position, str(head), problems)


def _storable(value: Any) -> Any:
    """As JSON gives it back, so that the digest is the same after a round trip."""
    return json.loads(json.dumps(value, default=str), parse_float=str)


def _digest(entry: AuditEntry) -> str:
    at = entry.at.astimezone(UTC).isoformat()
    content = [at, entry.actor, entry.action, entry.subject, entry.before, entry.after]
    return _sha256(json.dumps(content, sort_keys=True))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
