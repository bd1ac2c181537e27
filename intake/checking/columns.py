"""The columns that a kind of file has, and how their text is read."""

import re
import shlex
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, ClassVar

from common import spelling
from common.bulk.workspace import PRICE
from common.fields import CODE_LENGTH
from common.spelling import DateOrder, DecimalMark, Unreadable
from common.web.forms import LARGEST_DECIMAL, LARGEST_WHOLE, within_limits
from intake.reading.synonyms import VALUES


@dataclass(frozen=True)
class Conventions:
    """How one column of one file is written, as far as that is known."""

    mark: DecimalMark | None = None
    date_order: DateOrder | None = None
    comma_separated: bool = False
    factor: Decimal = Decimal(1)


@dataclass(frozen=True)
class Column:
    name: str
    _: KW_ONLY
    required: bool = False
    may_be_empty: bool = False
    default: Any = None
    also: tuple[str, ...] = ()

    sql_type: ClassVar[str] = "VARCHAR"

    @property
    def needs_value(self) -> bool:
        return self.required and not self.may_be_empty

    def read(self, text: str, conventions: Conventions) -> Any:
        """Called once for each distinct text. Raises `Unreadable`."""
        raise NotImplementedError

    def _translate(self, text: str) -> str:
        option = shlex.quote(f"{self.name}:{text[:40]}=OURS")
        return f"if it means one of them give --translate {option}, and if not choose the other rows with --where"


@dataclass(frozen=True)
class Id(Column):
    """Mostly distinct, so it is checked in SQL and never passes through Python."""


@dataclass(frozen=True)
class Instant(Column):
    """With `or_date`, a bare date means the start of that day."""

    or_date: bool = False

    sql_type: ClassVar[str] = "TIMESTAMP"


@dataclass(frozen=True)
class Text(Column):
    longest: int = CODE_LENGTH
    parse: Callable[[str], str] = spelling.tidy

    def read(self, text: str, conventions: Conventions) -> str:
        if len(text) > self.longest:
            raise Unreadable(f"is longer than {self.longest} characters")
        if re.search(r"[\x00-\x08\x0e-\x1f]", text):
            raise Unreadable("has a control character")
        return self.parse(text)


@dataclass(frozen=True)
class Code(Text):
    """Names a participant, product or instrument. Its id is put beside it, as `<name>_id`."""

    of: str = ""

    def read(self, text: str, conventions: Conventions) -> str:
        if re.search(r"[\t\r\n]", text.strip()):
            raise Unreadable("has a tab or a line break in it")
        return super().read(text, conventions)


@dataclass(frozen=True)
class Number(Column):
    positive: bool = False
    minimum: int | None = None
    maximum: int | None = None
    # What `10%` means here: 10, 0.1, or a mistake.
    percent_divisor: int | None = None

    sql_type: ClassVar[str] = PRICE
    whole: ClassVar[bool] = False

    def read(self, text: str, conventions: Conventions) -> Decimal:
        mark = conventions.mark
        if (
            mark is None
            and conventions.comma_separated
            and "," not in text
            and (not self.whole or conventions.factor != 1)
        ):
            mark = DecimalMark.POINT
        value = spelling.number(text, mark)
        if spelling.percent_signed(text):
            if self.percent_divisor is None:
                raise Unreadable("is a percentage, where an amount is wanted")
            value /= self.percent_divisor
        value *= conventions.factor
        try:
            return within_limits(
                value, minimum=self.minimum, maximum=self.maximum, positive=self.positive, whole=self.whole
            )
        except Unreadable as error:
            scaled = f" when multiplied by {conventions.factor}; correct it, or --scale by another factor"
            raise Unreadable(
                f"{error}{self._way_out(value) if conventions.factor == 1 or not value else scaled}"
            ) from error

    def _way_out(self, value: Decimal) -> str:
        largest = (LARGEST_WHOLE if self.whole else LARGEST_DECIMAL) - 1
        if abs(value) > largest:
            return (
                f" (the limit is {largest:,}); if the file leaves the decimal mark out, give --scale {self.name}=FACTOR"
            )
        if self.name != "quantity" or value <= 0 or value == int(value):
            return ""
        return (
            "; quantities are whole contracts, so correct it, or if the venue trades parts of one give "
            "--scale quantity=FACTOR, such as 1000, and divide the product's contract_value by that"
        )


@dataclass(frozen=True)
class Whole(Number):
    minimum: int | None = 0

    sql_type: ClassVar[str] = "INTEGER"
    whole: ClassVar[bool] = True


@dataclass(frozen=True)
class Day(Column):
    sql_type: ClassVar[str] = "DATE"

    def read(self, text: str, conventions: Conventions) -> Any:
        return spelling.day(text, conventions.date_order)


@dataclass(frozen=True)
class Clock(Column):
    sql_type: ClassVar[str] = "TIME"

    def read(self, text: str, conventions: Conventions) -> Any:
        return spelling.clock(text)


@dataclass(frozen=True)
class Flag(Column):
    sql_type: ClassVar[str] = "BOOLEAN"

    def read(self, text: str, conventions: Conventions) -> bool:
        word = spelling.key(text)
        if word not in VALUES["true"] | VALUES["false"]:
            raise Unreadable(f"is neither true nor false; {self._translate(text)}")
        return word in VALUES["true"]


@dataclass(frozen=True)
class Choice(Column):
    of: type[StrEnum] = StrEnum

    def read(self, text: str, conventions: Conventions) -> str:
        word = spelling.key(text)
        for member in self.of:
            if word == spelling.key(member.value) or word in VALUES.get(member.value, ()):
                return member.value
        raise Unreadable(f"is not one of: {', '.join(self.of)}; {self._translate(text)}")


def percent(name: str, **options: Any) -> Number:
    return Number(name, percent_divisor=1, **options)


def fraction(name: str, **options: Any) -> Number:
    return Number(name, percent_divisor=100, **options)


def participant(name: str = "participant", **options: Any) -> Code:
    return Code(name, of="participant", **options)


def instrument(name: str = "instrument", **options: Any) -> Code:
    return Code(name, of="instrument", **options)


def currency(name: str = "currency") -> Text:
    return Text(name, required=True, parse=_currency)


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise Unreadable("is not a three-letter currency code")
    return text.upper()


TIME = Instant("time", required=True)
DATE = Day("date", required=True)
VALID_FROM = Instant("valid_from", required=True, or_date=True)
PRODUCT = Code("product", of="product", required=True)
INSTRUMENT = instrument(required=True)
PARTICIPANT = participant(required=True)
# With it, unknown instruments are created under that product.
OWNING_PRODUCT = Code("product", of="product")
