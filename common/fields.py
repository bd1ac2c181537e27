"""Model fields and constraints that several apps share."""

from decimal import Decimal
from enum import StrEnum
from typing import Any

import pgtrigger
from django.db import models

from rulebook.figures import plain

CODE_LENGTH = 100


class ExactField(models.DecimalField):
    """PostgreSQL's unconstrained `numeric`: nothing is rounded, and no zeros are padded on."""

    def db_type(self, connection: Any) -> str:
        return "numeric"

    def check(self, **kwargs: Any) -> list[Any]:
        return models.Field.check(self, **kwargs)

    def from_db_value(self, value: Decimal | None, *_: Any) -> Decimal | None:
        return None if value is None else Decimal(plain(value))


def label(value: str) -> str:
    return value.replace("_", " ").capitalize()


def choices(enum: type[StrEnum]) -> list[tuple[str, str]]:
    return [(member.value, label(member.name)) for member in enum]


def append_only() -> list[pgtrigger.Trigger]:
    """The database itself refuses to change or delete the table's rows."""
    return [pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete), no_truncate()]


def no_truncate() -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="no_truncate",
        when=pgtrigger.Before,
        operation=pgtrigger.Truncate,
        level=pgtrigger.Statement,
        func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
    )
