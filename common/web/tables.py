"""Table columns that show a value one way and export it raw."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django.db.models import QuerySet
from django.utils.html import format_html
from django_tables2.rows import BoundRow
from django_tables2.utils import Accessor

from common.documents.exports import Sheet
from common.templatetags import figures

RIGHT = {"cell": {"class": "number"}}
# Where a row is a card, on a phone: a cell of the class `wide` takes two columns, and a `minor` one is left out.
WIDE = {"td": {"class": "wide"}}
LAST_PAGE = 10**9


class Paginator(tables.LazyPaginator):
    """It never counts, which on millions of trades is most of the work."""

    def validate_number(self, number: Any) -> int:
        # PostgreSQL refuses an offset beyond 64 bits.
        return min(int(super().validate_number(number)), LAST_PAGE)


class RawColumn(tables.Column):
    def value(self, value: Any) -> Any:
        return value


class NumberColumn(RawColumn):
    """`places` is a count, or the path to it from the record."""

    def __init__(self, *args: Any, places: int | str = 0, **kwargs: Any) -> None:
        super().__init__(*args, **{"attrs": RIGHT, **kwargs})
        self.places = places

    def render(self, value: Decimal | int, record: Any) -> str:
        places = Accessor(self.places).resolve(record) if isinstance(self.places, str) else self.places
        return figures.number(value, places)


class RoundedColumn(NumberColumn):
    def render(self, value: Decimal | int, record: Any) -> str:
        return figures.fixed(value, int(self.places))


class InstantColumn(RawColumn):
    """`zone` is the path from the record to its time zone; the default is the exchange's."""

    def __init__(self, *args: Any, zone: str | None = None, precise: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, attrs={"td": {"class": "nowrap instant"}}, **kwargs)
        self.zone, self.precise = zone, precise

    def render(self, value: datetime, record: Any) -> str:
        zone = Accessor(self.zone).resolve(record, quiet=True) if self.zone else None
        return figures.tick(value, zone) if self.precise else figures.moment(value, zone)


class DayColumn(RawColumn):
    def __init__(self, *args: Any, pattern: str = "%Y-%m-%d", **kwargs: Any) -> None:
        super().__init__(*args, attrs={"td": {"class": "nowrap"}}, **kwargs)
        self.pattern = pattern

    def render(self, value: date) -> str:
        return value.strftime(self.pattern)


class BadgeColumn(tables.Column):
    def render(self, record: Any, bound_column: Any) -> str:
        return figures.badge(self.value(record, bound_column))

    def value(self, record: Any, bound_column: Any) -> Any:
        # Not the `value` argument: for a field with choices, that is the label.
        *path, name = Accessor(bound_column.accessor).bits
        return getattr(Accessor("__".join(path)).resolve(record), name)


class FlagColumn(RawColumn):
    def render(self, value: bool) -> str:
        return "Yes" if value else "No"


class PickColumn(tables.Column):
    """A checkbox that belongs to the form with the id `picked`."""

    def __init__(self, name: str) -> None:
        super().__init__(accessor="pk", verbose_name="Pick", orderable=False, exclude_from_export=True)
        self.input_name = name

    def render(self, value: int, record: Any) -> str:
        return format_html(
            '<input type="checkbox" form="picked" name="{}" value="{}" aria-label="Pick {}">',
            self.input_name,
            value,
            record,
        )


def actions_column(template_name: str) -> tables.Column:
    return tables.TemplateColumn(
        template_name=template_name, verbose_name="Actions", orderable=False, exclude_from_export=True
    )


def sheet_of(table: tables.Table, name: str) -> Sheet:
    """Every row of the table, in its order, read as it is written out."""
    columns = [column for column in table.columns if not column.column.exclude_from_export]
    records = table.data.data

    def rows() -> Iterator[list[Any]]:
        for record in records.iterator(2000) if isinstance(records, QuerySet) else records:
            row = BoundRow(record, table)
            yield [row.get_cell_value(column.name) for column in columns]

    return Sheet(name, [column.name for column in columns], rows())
