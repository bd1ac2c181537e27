"""Participants, and who clears for them."""

from datetime import datetime
from typing import Any

from accounts.models import Clearing, Participant
from common import spelling
from common.errors import Refusal
from intake.batch import Batch, Footprint
from intake.checking.codes import by_code, code_key
from intake.checking.columns import (
    Choice,
    Text,
)
from intake.kinds.base import ALWAYS, Kind
from intake.kinds.master.changing import (
    DATED_HINT,
    NAME,
    OPTIONAL_VALID_FROM,
    change,
    differences_from,
    emptied,
    refuse_contradictions,
    stated,
)
from market.models import Load, Product
from rulebook.identifiers import lei_fault
from rulebook.periods import BEGINNING
from rulebook.terms import ClearingRole


def _lei(text: str) -> str:
    lei = "".join(text.split()).upper()
    if fault := lei_fault(lei):
        raise spelling.Unreadable(fault)
    return lei


class Participants(Kind):
    name = "participants"
    columns = (
        Text("participant", required=True),
        NAME,
        Text("lei", parse=_lei),
        Choice("role", of=ClearingRole),
        Text("clearing_member"),
        OPTIONAL_VALID_FROM,
    )

    def store(self, batch: Batch) -> int:
        refuse_contradictions(batch, "participant", "valid_from")
        rows = list(batch.rows())
        firms = by_code(Participant, {code for row in rows for code in (row.participant, row.clearing_member) if code})
        changed = set()
        for row in rows:
            firm = firms.setdefault(code_key(row.participant), Participant(code=row.participant))
            if change(batch, firm, stated(row, "name", "lei") | emptied(batch, row, name="", lei="")):
                changed.add(row.row_number)
        for row in rows:
            if (row.role or row.clearing_member) and self._store_clearing(batch, row, firms):
                changed.add(row.row_number)
                for product_id in Product.objects.values_list("pk", flat=True):
                    batch.footprint.touch(product_id, ALWAYS)
        batch.stop_if_refused()
        return len(changed)

    def _store_clearing(self, batch: Batch, row: Any, firms: dict[str, Participant]) -> bool:
        firm = firms[code_key(row.participant)]
        member = firms.get(code_key(row.clearing_member or ""))
        if row.clearing_member and member is None:
            batch.refuse(row, "clearing_member", "is not a known participant; add it first, or in this file")
            return False
        member = None if member == firm else member
        role = row.role or (ClearingRole.NON_CLEARING if member else ClearingRole.CLEARING)
        values = {"role": role, "clearing_member": member}
        start = {"participant": firm, "valid_from": row.valid_from or BEGINNING}
        terms = Clearing.objects.filter(**start).first() or Clearing(**start)
        if terms.pk and (differences := differences_from(terms, values)) and not batch.replaces:
            batch.refuse(row, next(iter(differences)), f"differs from what is stored; {DATED_HINT}")
            return False
        return change(batch, terms, values)

    def withdraw(self, load: Load, footprint: Footprint, now: datetime) -> None:
        raise Refusal("Participants are never removed. Load corrected ones with --replace.")
