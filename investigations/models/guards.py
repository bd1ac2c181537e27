"""The triggers by which the database keeps the record."""

import pgtrigger

from common.fields import no_truncate


def never_deleted() -> list[pgtrigger.Trigger]:
    return [pgtrigger.Protect(name="never_deleted", operation=pgtrigger.Delete), no_truncate()]


def final_once(name: str, condition: str) -> pgtrigger.Trigger:
    return pgtrigger.Protect(name=name, operation=pgtrigger.Update, condition=pgtrigger.Condition(condition))
