"""What is wrong with a file."""

from collections.abc import Iterable
from typing import NamedTuple

from common.errors import Conflict, Refusal

SHOWN = 20
CORRECT_THE_FILE = "Correct the file, and load it again."
CORRECT_OR_SKIP = "Correct them, or give --skip-bad-rows to store the other rows and keep these with the load."
ADDED_BY_THE_WHOLE = "is new, and is added when the file is read as a whole"
# Words of the causes that are questions, so that their rows are never skipped as bad.
NOT_SKIPPED = ("settle it with", ADDED_BY_THE_WHOLE)


class Problem(NamedTuple):
    line: int
    column: str
    value: str
    cause: str

    def __str__(self) -> str:
        column = f", column {self.column}" if self.column else ""
        value = f"“{self.value[:80]}” " if self.value else ""
        return f"line {self.line}{column}: {value}{self.cause}"


class BadRows(Refusal):
    """The problems may be read only once, and only while the load's workspace is open."""

    def __init__(self, problems: Iterable[Problem], advice: str = CORRECT_THE_FILE) -> None:
        super().__init__("The file has problems.")
        self.problems = problems
        self.advice = advice


def names_a_way_out(cause: str) -> bool:
    """A cause says what is wrong and then, after a semicolon, what to do."""
    return ";" in cause


def bad_line(line: int, cause: str, column: str = "", value: str = "") -> BadRows:
    return BadRows([Problem(line, column, value, cause)])


class RepeatedRows(Conflict):
    """Only the sender knows whether rows with no id are new, or the stored ones again."""


class MixedRows(Refusal):
    """Only the sender knows which values of `column` mark the rows to load. `likely` are those that seem to."""

    def __init__(
        self,
        message: str,
        field: str | None = "where",
        *,
        column: str = "",
        counts: dict[str, int] | None = None,
        likely: Iterable[str] = (),
    ) -> None:
        super().__init__(message, field)
        self.column, self.counts, self.likely = column, counts or {}, list(likely)


class MergedContracts(Refusal):
    """`column` tells contracts apart that would be one instrument. `parts` maps the instrument so that it counts."""

    def __init__(self, message: str, field: str | None = "mapping", *, column: str = "", parts: str = "") -> None:
        super().__init__(message, field)
        self.column, self.parts = column, parts
