"""Times that are only digits: `101500`, `101501250`, or `36900.5` seconds of the day.

The whole column decides how they are read, and where it cannot, the sender is asked. They wait in the raw rows'
`time__digits`, beside the text of their date in `time__day`.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from common import spelling
from common.bulk.relation import Relation
from common.bulk.workspace import literal
from common.errors import Refusal
from common.spelling import DateOrder
from intake.batch import Batch
from intake.checking.clocks import Written
from intake.options import TimeOfDay
from rulebook.periods import BEGINNING

# Epoch times and YYYYMMDDHHMMSS carry their own date, and are left to `spelling.moment`.
DIGITS = r"(\d{1,9}|\d{11,12}|\d{14,15})([.,]\d{1,20})?"
_DAY = 86_400 * 10**6
_WHOLE = "split_part(time__digits, '.', 1)"
_FRACTION = "split_part(time__digits, '.', 2)"
_EXCEL_EPOCH = date(1899, 12, 30)
_NAMES = {
    TimeOfDay.HHMMSS: "HHMMSS",
    TimeOfDay.SECONDS: "seconds of the day",
    TimeOfDay.HHMM: "HHMM",
    TimeOfDay.MILLISECONDS: "milliseconds of the day",
    TimeOfDay.EXCEL: "Excel's fractions of a day",
}
_NAME_THE_DATE = "name the date's column with --map date=THEIRS, or give --set date=YYYY-MM-DD"


def complete(batch: Batch, raw: Relation) -> None:
    """Puts the table's waiting times on their dates, in its `time__at`."""
    space, waiting = batch.space, raw.numbered().where("time__digits IS NOT NULL")
    if not space.size(waiting):
        return
    days = _read_days(batch, waiting)
    if _carry_their_dates(batch, waiting, days):
        space.run(f"UPDATE {raw} SET time = time__digits WHERE time__digits IS NOT NULL")
        return
    width, lost_zeros = _layout(batch, waiting)
    readings = _readings(width, lost_zeros)
    reading = TimeOfDay(batch.options.time_of_day or _proven(batch, waiting, readings, width))
    name = _NAMES[reading] + (
        {8: "cc", 9: "mmm", 12: "uuuuuu", 15: "n" * 9}.get(width, "") if reading == "hhmmss" else ""
    )
    # As a note on the table, it is also what a large file's pieces must agree on.
    restored = ", with leading zeros restored" if lost_zeros and reading == TimeOfDay.HHMMSS else ""
    batch.table.notes.append(f"Times of day were read as {name}{restored}.")

    # A time that cannot be read gets a stand-in, so that it is not also reported as empty.
    stand_in = f"{literal(BEGINNING.date())}::TIMESTAMP"
    batch.refuse_found(
        f"""SELECT row_number, 'time', time__digits, {literal(f"is not a time of day in {name}")}
            FROM {waiting} WHERE ({readings[reading]}) IS NULL""",
        f"""SELECT row_number, 'date', time__day, cause FROM {waiting} JOIN {days} ON time__day = text
            WHERE cause IS NOT NULL""",
    )
    space.run(
        f"""UPDATE {raw} SET time__at = coalesce(day + to_microseconds({readings[reading]}), {stand_in}),
                           time__written = {Written.ON_LOCAL_CLOCK}
            FROM {days} WHERE time__day = text AND time__digits IS NOT NULL"""
    )


def refuse_without_date(batch: Batch, texts: Sequence[str]) -> None:
    """36900.5 is a quarter past ten, and also Excel's number for a day in 2001. `texts` have no date beside them."""
    stated = batch.options.time_of_day
    numbers = [text.strip().replace(",", ".") for text in texts if re.fullmatch(r"\s*\d{5}[.,]\d+\s*", text)]
    if stated == TimeOfDay.EXCEL or not numbers or not (stated or _unlike_excel(numbers, batch.now.date())):
        return
    raise Refusal(
        f"The time “{numbers[0]}” may be a time of day with no date. If so, {_NAME_THE_DATE}. "
        "If it is one of Excel's numbers for a date and time, give --time-of-day excel.",
        "time_of_day",
    )


def lacks_a_date(text: str) -> str:
    """The cause, if a text that is no moment looks like a time of day alone."""
    is_clock = re.fullmatch(r"\d\d?:\d\d.{0,20}|\d{1,9}([.,]\d+)?", text.strip())
    is_date = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text.strip())
    return f"has no date; if it is a time of day, {_NAME_THE_DATE}" if is_clock and not is_date else ""


def _unlike_excel(numbers: Sequence[str], today: date) -> bool:
    values = [Decimal(text) for text in numbers]
    first, last = (_EXCEL_EPOCH.toordinal() + int(value) for value in (min(values), max(values)))
    is_fine = max(len(text.rstrip("0")) for text in numbers) > len("36900.123456")
    if is_fine and all(abs(value * 86_400 - round(value * 86_400)) < Decimal("0.005") for value in values):
        return False
    is_coarse = max(len(text.rstrip("0")) for text in numbers) <= len("36900.123")
    is_recent = date(2005, 1, 1).toordinal() <= first and last <= today.toordinal() + 366
    return not is_recent or last - first > (0 if is_coarse else 31)


def _read_days(batch: Batch, waiting: Relation) -> Relation:
    """Each `text` of a date, with its `day` or a `cause`."""
    texts = batch.space.column(f"SELECT DISTINCT time__day FROM {waiting}")
    proven = spelling.date_orders(texts)
    batch.date_orders |= proven
    order = batch.options.date_order or (next(iter(proven)) if len(proven) == 1 else None)

    def readings() -> Iterator[tuple[Any, ...]]:
        for text in texts:
            try:
                if not text:
                    raise spelling.Unreadable("is empty")
                yield text, spelling.day(text, DateOrder(order) if order else None), None
            except spelling.Unreadable as error:
                yield text, None, error.explained

    days = batch.space.from_rows({"text": "VARCHAR", "day": "DATE", "cause": "VARCHAR"}, readings())
    return days.select("coalesce(text, '') AS text, day, cause")


def _carry_their_dates(batch: Batch, waiting: Relation, days: Relation) -> bool:
    """Whether they are whole times after all: Excel's numbers or epoch times that lie near the date beside them."""
    if batch.options.time_of_day not in ("", TimeOfDay.EXCEL):
        return False
    for digits, day in batch.space.tuples(
        f"SELECT time__digits, day FROM {waiting} JOIN {days} ON time__day = text LIMIT 100"
    ):
        try:
            found = spelling.moment(digits)
        except spelling.Unreadable:
            return False
        if day is None or abs(found.toordinal() - day.toordinal()) > 4:
            return False
    return True


def _layout(batch: Batch, waiting: Relation) -> tuple[int, bool]:
    """The digits that a whole HHMMSS… has, and whether times after midnight show that leading zeros were dropped."""
    shapes = batch.space.tuples(f"SELECT DISTINCT length({_WHOLE}), time__digits LIKE '0%' FROM {waiting}")
    longest = max(length for length, _ in shapes)
    width = 8 if longest == 8 and (8, True) in shapes else max(6, -(-longest // 3) * 3)
    return width, width > 6 and (width == 8 or (width - 2, False) in shapes)


def _readings(width: int, lost_zeros: bool) -> dict[TimeOfDay, str]:
    """SQL for the microseconds since midnight, which is null where a reading does not fit."""
    own_width = width if lost_zeros else f"greatest(6, (length({_WHOLE}) + 2) // 3 * 3)"
    whole, finer = f"{_WHOLE}::BIGINT", f"(10 ** ({own_width} - 6))::BIGINT"
    number = "time__digits::DOUBLE"
    micro = f"({whole} % {finer} * 1000000 + rpad({_FRACTION}, 6, '0')::BIGINT) // {finer}"

    def clock(digits: str, microseconds: str) -> str:
        hour, minute, second = f"{digits} // 10000", f"{digits} // 100 % 100", f"{digits} % 100"
        seconds, fits = f"{hour} * 3600 + {minute} * 60 + {second}", f"{hour} < 24 AND {minute} < 60 AND {second} < 60"
        return f"CASE WHEN {fits} THEN ({seconds}) * 1000000 + {microseconds} END"

    def counted(places: int) -> str:
        """In units of so many decimal places of microseconds."""
        fits = f"{whole} < {_DAY // 10**places} AND length({_WHOLE}) <= {11 - places}"
        return f"CASE WHEN {fits} THEN ({_WHOLE} || rpad({_FRACTION}, {places}, '0'))::BIGINT END"

    hours_and_minutes = clock(f"({whole} * 100)", "0")
    return {
        TimeOfDay.HHMMSS: clock(f"({whole} // {finer})", micro),
        TimeOfDay.SECONDS: counted(6),
        TimeOfDay.HHMM: rf"CASE WHEN regexp_full_match(time__digits, '\d{{1,4}}') THEN {hours_and_minutes} END",
        TimeOfDay.MILLISECONDS: counted(3),
        # Excel keeps times to the millisecond.
        TimeOfDay.EXCEL: f"CASE WHEN {number} < 1 THEN round({number} * {_DAY // 1000})::BIGINT * 1000 END",
    }


def _proven(batch: Batch, waiting: Relation, readings: dict[TimeOfDay, str], width: int) -> TimeOfDay:
    header = batch.theirs("time")
    candidates = [TimeOfDay.HHMMSS, TimeOfDay.SECONDS, TimeOfDay.HHMM, TimeOfDay.EXCEL]
    if width > 6:
        candidates = [TimeOfDay.HHMMSS, TimeOfDay.MILLISECONDS, TimeOfDay.SECONDS]
    counts = ", ".join(f"count({readings[reading]}) / count(*)" for reading in candidates)
    [shares] = batch.space.tuples(f"SELECT {counts} FROM {waiting}")
    share = dict(zip(candidates, shares, strict=True))
    if share.get(TimeOfDay.EXCEL) == 1:
        return TimeOfDay.EXCEL
    # Beside a reading that fits every row, another counts only if a few slips could be all that is against it.
    fitting = [reading for reading in candidates if share[reading] > (0.9 if 1 in shares else 0.5)]
    if share[TimeOfDay.HHMMSS] == 1:
        fitting = [reading for reading in fitting if share[reading] == 1]
        # By chance, a third of all counts of milliseconds are times in HHMMSSmmm too. All of them hardly are.
        if width > 6 and not re.search(r"milli|(?<![a-z])ms", header.lower()):
            return TimeOfDay.HHMMSS
    if len(fitting) == 1:
        return fitting[0]
    example = batch.space.scalar(f"SELECT time__digits FROM {waiting} LIMIT 1")
    choices = fitting or candidates
    raise Refusal(
        f"The column “{header}” has times of day such as “{example}”, which could be "
        f"{' or '.join(_NAMES[each] for each in choices)}. Settle it with --time-of-day {'|'.join(choices)}.",
        "time_of_day",
    )
