"""The fields that all schemas share. Prices and times are each written raw or pretty, and pandas has its own ways."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from common import spelling
from common.bulk.workspace import Workspace
from common.spelling import DecimalMark
from intake.checking.problems import bad_line
from intake.reading.native import Reading, unknown_code
from intake.reading.table import Table
from rulebook.periods import BEGINNING

UNDEFINED_PRICE = str(2**63 - 1)
SIDES = {"B": "buy", "A": "sell", "N": None, "": None}

Record = dict[str, str]
Records = Iterator[tuple[int, Record]]

# The venues' trades away from the book, and FINRA's reporting facilities.
_OFF_MARKET = {84, 85, 98, 100, 103, 104, 106} | {17, 18, 19, 54, 55, 56, 68, 69, 70, 82, 83, 130, 131, 132, 133}
_NEWEST_PUBLISHER = 153
_INTERVAL_TYPES = {"192", "193", "195", "196"}
_MARKET_DATA_TYPES = {"0", "1", "10", "160", "177", "194", "197", *_INTERVAL_TYPES}
# Bars, status, definitions, imbalances, errors, symbols, heartbeats and statistics.
_OTHER_TYPES = {str(number) for number in (*range(17, 25), *range(32, 37))}
_MISSING = {"", "nan", "nat", "null", "none", "<na>", str(2**64 - 1), str(-(2**63))}
_PRICE_FIELDS = ("price", "bidpx00", "askpx00")
_BILLIONTH = Decimal("1e-9")
# No contract costs this much, so such a number counts billionths.
_SURELY_RAW = 10**7
_LIKELY_RAW = 10**6
_UNDEFINED_FROM = 9 * 10**18
_ROUNDED_BY_EXCEL = re.compile(r"-?\d[.,]?\d{0,5}E\+\d\d")
_ROUNDED = "has been rounded by a spreadsheet; load the file as Databento delivered it"
_STANDS_FOR_MANY = re.compile(r"\.(FUT|OPT)$")
_ROLLS = re.compile(r"\.[cnv]\.\d+$")


class Fields:
    def __init__(self, space: Workspace, table: Table, reading: Reading) -> None:
        self._space, self._table, self._reading = space, table, reading
        written = {text for name in _PRICE_FIELDS for text in self.distinct(name)}
        stated = reading.options.decimal
        has_commas = spelling.decimal_marks(written) == {DecimalMark.COMMA}
        self._mark = DecimalMark(stated or (DecimalMark.COMMA if has_commas else DecimalMark.POINT))
        numbers = [number for text in written if (number := self._number(text)) is not None]
        is_whole = all(number == number.to_integral_value() for number in numbers)
        self._is_raw = is_whole and any(abs(number) >= _LIKELY_RAW for number in numbers)
        self._prices: dict[str, str] = {}
        self._contracts: dict[str, str] = {}

    def distinct(self, name: str) -> set[str]:
        places = [at for at, text in enumerate(self._table.header) if spelling.key(text) == name]
        found = (self._space.column(f"SELECT DISTINCT trim(c{at}) FROM {self._table.relation}") for at in places)
        return {text for column in found for text in column if text}

    def of_market_data(self, records: Records) -> Records:
        for line, record in records:
            rtype = record.get("rtype", "")
            if rtype.endswith(".0"):
                # pandas makes floats of a column of numbers that has gaps.
                rtype = record["rtype"] = rtype.removesuffix(".0")
            if rtype in _OTHER_TYPES:
                self._reading.count(line, "Records that are no trades, quotes or orders", "They are not loaded.")
            elif rtype and rtype not in _MARKET_DATA_TYPES:
                self._reading.reject(unknown_code(line, "rtype", rtype, "a record type"))
            else:
                yield line, record

    def price(self, line: int, record: Record, name: str = "price") -> str:
        """Empty if there is none."""
        text = record.get(name, "")
        if text not in self._prices:
            number = self._number(text)
            if number is None:
                # What is no number goes on as it is, to be reported.
                self._prices[text] = "" if text.lower() in _MISSING else text
            elif abs(number) >= _UNDEFINED_FROM:
                self._prices[text] = ""
            elif _ROUNDED_BY_EXCEL.fullmatch(text):
                raise bad_line(line, _ROUNDED, name, text)
            else:
                is_raw = self._is_raw or (abs(number) >= _SURELY_RAW and not re.search(r"\.\d{9}$", text))
                self._prices[text] = f"{(number.scaleb(-9) if is_raw else number).quantize(_BILLIONTH):f}"
        return self._prices[text]

    def time(self, line: int, record: Record, *names: str) -> str:
        """The first of these that is defined, in UTC and to the nanosecond, so that texts compare as times do."""
        for name in names:
            text = record.get(name, "")
            if len(text) == 30 and text[-1] == "Z" and text[10] == "T":
                return text
            if len(text) == 19 and text.isascii() and text.isdigit():
                return f"{_second(text[:10])}.{text[10:]}Z"
            if text.lower() not in _MISSING and text != "0":
                return self._odd_time(line, name.replace("ts", "ts_"), text)
        raise bad_line(line, "is empty; export the file again with all its fields", names[0].replace("ts", "ts_"))

    def instrument(self, line: int, record: Record) -> str:
        symbol, number = record.get("symbol", ""), record.get("instrumentid", "").removesuffix(".0")
        if symbol.lower() in _MISSING:
            return number
        if symbol not in self._contracts:
            if _STANDS_FOR_MANY.search(symbol):
                return f"{symbol}-{number}"
            self._contracts[symbol] = number
        elif self._contracts[symbol] != number and _ROLLS.search(symbol):
            remark = "Their contracts are now one instrument. Ask Databento for raw symbols to keep them apart."
            self._reading.count(line, f"Warning: records after {symbol} has rolled to another contract", remark)
        return symbol

    def _number(self, text: str) -> Decimal | None:
        try:
            return spelling.number(text, self._mark)
        except spelling.Unreadable:
            return None

    def _odd_time(self, line: int, column: str, text: str) -> str:
        if _ROUNDED_BY_EXCEL.fullmatch(text):
            raise bad_line(line, _ROUNDED, column, text)
        options = self._reading.options
        try:
            digits = f"{Decimal(text):.0f}" if re.fullmatch(r"\d\.\d+[eE]\+18", text) else text
            found = spelling.moment(digits, spelling.DateOrder(options.date_order) if options.date_order else None)
            if not isinstance(found, datetime):
                raise spelling.Unreadable("has no time of day")
            at = spelling.in_zone(found, spelling.zone(options.timezone) if options.timezone else UTC)
        except spelling.Unreadable as error:
            raise bad_line(line, error.explained, column, text) from error
        return f"{at:%Y-%m-%dT%H:%M:%S.%f}000Z"


def instant(line: int, time: str) -> datetime:
    try:
        return datetime.fromisoformat(time)
    except ValueError as error:
        raise bad_line(line, "is not a time that exists; export the file again", "ts_event", time) from error


def whole(line: int, record: Record, name: str) -> int:
    text = record.get(name) or "0"
    if not (digits := text.removesuffix(".0")).isdecimal() or len(digits) > 20:
        raise bad_line(line, "is not a whole number; export the file again", name, text)
    return int(digits)


def side(line: int, record: Record) -> str | None:
    if (code := record.get("side", "")) not in SIDES:
        raise unknown_code(line, "side", code, "a side")
    return SIDES[code]


def is_off_market(line: int, record: Record) -> bool:
    publisher = whole(line, record, "publisherid")
    if publisher > _NEWEST_PUBLISHER:
        way_out = f"give --translate publisher_id:{publisher}=1 if it is an order book, or =103 if it is off-market"
        raise bad_line(line, f"is not a publisher that is known; {way_out}", "publisher_id", str(publisher))
    return publisher in _OFF_MARKET


def is_of_interval(record: Record) -> bool:
    return record.get("rtype") in _INTERVAL_TYPES or ("action" not in record and "bidpx00" in record)


def action(line: int, record: Record) -> str:
    """A plain tape may have lost the column, which only ever says T."""
    code = record.get("action", "T")
    if code not in ("A", "C", "M", "R", "T", "F", "N"):
        raise unknown_code(line, "action", code, "one of Databento's actions")
    return code


@lru_cache(maxsize=16)
def _second(digits: str) -> str:
    return f"{BEGINNING + timedelta(seconds=int(digits)):%Y-%m-%dT%H:%M:%S}"
