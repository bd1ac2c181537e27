"""What the Management Board lays down: members, products, contracts and hours."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rulebook.terms import ClearingRole, InstrumentKind, PutCall

ZONE = ZoneInfo("Europe/Berlin")
DAY = timedelta(days=1)


def fictional_lei(code: str) -> str:
    """With right check digits (ISO 17442), under a prefix that no issuer has."""
    start = f"{code:0>18}"
    return f"{start}{98 - int(''.join(str(int(each, 36)) for each in f'{start}00')) % 97:02}"


@dataclass(frozen=True)
class Member:
    code: str
    name: str
    clears: bool = True
    clearing_member: str | None = None

    @property
    def lei(self) -> str:
        return fictional_lei(self.code)

    @property
    def role(self) -> ClearingRole:
        return ClearingRole.CLEARING if self.clears else ClearingRole.NON_CLEARING


class Authority(NamedTuple):
    """An agent may enter a firm's off-book trades, before the date `until` if there is one."""

    firm: str
    agent: str
    until: date | None = None


class Frame(NamedTuple):
    """How many ticks the price may move within a time."""

    width: int
    seconds: int


@dataclass(frozen=True)
class ImproveTerms:
    min_volume: int = 10
    participants: str = "either"
    waiting: timedelta = timedelta(milliseconds=150)
    participation_percent: int = 50
    cap_percent: int = 40


@dataclass(frozen=True)
class Product:
    code: str
    tick: Decimal
    short_frame: Frame
    long_frame: Frame
    static_width: int
    interrupts_whole: bool = False
    pro_rata: bool = False
    protection: timedelta | None = None
    improve: ImproveTerms = ImproveTerms()
    settlement_days: int = 1


@dataclass(eq=False)
class Contract:
    """An outright, or a strategy: then `legs` has each leg's ratio, negative if it is sold."""

    code: str
    product: Product
    expiry: date
    kind: InstrumentKind = InstrumentKind.OUTRIGHT
    strike: Decimal | None = None
    put_call: PutCall | None = None
    underlying: "Contract | None" = None
    legs: "list[tuple[Contract, int]]" = field(default_factory=list)
    standard: bool = False

    def price(self, ticks: int | None) -> Decimal | None:
        return None if ticks is None else ticks * self.product.tick

    def ticks(self, price: float | Decimal) -> int:
        return round(float(price) / float(self.product.tick))


@dataclass(frozen=True)
class Hours:
    """A session that runs past midnight is named for the date on which it closes."""

    opens: time
    closes: time
    off_book_opens: time
    off_book_closes: time
    weekends: bool = True

    def opening(self, day: date) -> datetime:
        overnight = time.min < self.closes <= self.opens
        return _instant(day - DAY if overnight else day, self.opens)

    def close(self, day: date) -> datetime:
        return _instant(day + DAY if self.closes == time.min else day, self.closes)

    def day_after(self, day: date, count: int = 1) -> date:
        """So many trading days later, or earlier."""
        for _ in range(abs(count)):
            day += DAY if count > 0 else -DAY
            while day.weekday() > 4 and not self.weekends:
                day += DAY if count > 0 else -DAY
        return day

    def allow_off_book(self, at: datetime) -> bool:
        return self.off_book_opens <= at.astimezone(ZONE).time() < self.off_book_closes


@dataclass(frozen=True)
class Listing:
    """Products that open and close together, such as a future and the options on it."""

    contracts: list[Contract]
    hours: Hours
    members: list[Member]
    authorities: list[Authority]


def _instant(day: date, clock: time) -> datetime:
    return datetime.combine(day, clock, ZONE).astimezone(UTC)
