"""Model fields and constraints that several apps share."""

from collections.abc import Hashable, Iterable
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import Any

import pgtrigger
from django.db import models

from rulebook.figures import plain

CODE_LENGTH = 100
_ACRONYMS = {"boc", "fx", "oco", "otr", "rfq"}


class ExactField(models.DecimalField):
    """PostgreSQL's unconstrained `numeric`: nothing is rounded, and no zeros are padded on."""

    def db_type(self, connection: Any) -> str:
        return "numeric"

    def check(self, **kwargs: Any) -> list[Any]:
        return models.Field.check(self, **kwargs)

    def from_db_value(self, value: Decimal | None, *_: Any) -> Decimal | None:
        return None if value is None else Decimal(plain(value))


def label(value: str) -> str:
    """`off_book_entry` as "Off-book entry", and `oco_order` as "OCO order"."""
    words = value.lower().replace("off_book", "off-book").replace("take_over", "take-over").split("_")
    text = " ".join(word.upper() if word in _ACRONYMS else word for word in words)
    return text[:1].upper() + text[1:]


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


def array_literal(values: Iterable[Hashable]) -> str:
    """For ids and instants, which need no quoting. The driver takes long over each element of a list."""
    listed = list(values)
    # An instant is slow to write, and often the same as others.
    write = cache(str) if listed and not isinstance(listed[0], int) else str
    return f"{{{','.join(map(write, listed))}}}"


class AnyOf(models.Lookup):
    """`__any` is `__in` with one array, which for thousands of values is far quicker to build."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        column, parameters = self.process_lhs(compiler, connection)
        values = list(self.rhs)
        array = array_literal(values) if set(map(type, values)) == {int} else values
        return f"{column} = ANY(%s)", (*parameters, array)


for _field in (models.Field, models.ForeignObject):
    _field.register_lookup(AnyOf)
