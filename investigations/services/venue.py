"""The exchange's own details."""

import re
from datetime import datetime

from django.db import transaction

from accounts import audit
from accounts.models import User
from common.errors import Refusal, required
from common.web.access import Can
from investigations.models import Venue
from rulebook.identifiers import lei_fault

USUAL_CAPACITY = "Operating a trading venue"


@transaction.atomic
def describe(
    actor: User,
    now: datetime,
    *,
    name: str,
    lei: str,
    address: str,
    contact: str,
    capacity: str = USUAL_CAPACITY,
    mic: str = "",
    authority: str = "",
) -> Venue:
    """Drafts follow at once. An approved report keeps what it said."""
    actor.require(Can.CONFIGURE)
    if mic and not re.fullmatch(r"[A-Za-z0-9]{4}", mic):
        raise Refusal("A market identifier code has four letters or digits.", "mic")
    needed = {"name": name, "address": address, "capacity": capacity, "contact": contact}
    values = {field: required(text.replace("\r\n", "\n"), field) for field, text in needed.items()}
    values |= {"lei": checked_lei(lei, "lei"), "mic": mic.upper(), "authority": authority}
    before = Venue.objects.values(*values).first()
    venue = Venue.objects.create(**values, made_by=actor, made_at=now)
    audit.record(actor, "venue.described", venue, now, before=before, after=values)
    return venue


def checked_lei(text: str, field: str) -> str:
    lei = "".join(text.split()).upper()
    if fault := lei_fault(lei):
        raise Refusal(f"“{text}” {fault}.", field)
    return lei
