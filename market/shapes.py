"""What a picture of orders is drawn from."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from rulebook.terms import Side


class Ending(StrEnum):
    CHANGED = "changed"
    FILLED = "filled"
    DELETED = "deleted"
    OPEN = "open"


@dataclass(frozen=True)
class Bar:
    """An order while its price and size stay the same. After a change, it goes on at `next_price`."""

    order_id: str
    side: Side
    price: Decimal
    size: int
    starts_at: datetime
    ends_at: datetime
    is_entry: bool
    ending: Ending
    next_price: Decimal | None


@dataclass(frozen=True)
class Fill:
    at: datetime
    side: Side
    price: Decimal
    quantity: int


@dataclass(frozen=True)
class Amount:
    """Of volume or messages in an interval. `own` is the chosen participant's part, if that is known."""

    starts_at: datetime
    ends_at: datetime
    total: int
    own: int | None


@dataclass(frozen=True)
class Levels:
    """Evenly spaced prices. Each stands for the limits that are nearest to it."""

    lowest: Decimal
    step: Decimal
    count: int

    @property
    def prices(self) -> list[Decimal]:
        return [self.lowest + number * self.step for number in range(self.count)]
