"""What is wrong with a file."""

from collections.abc import Iterable
from typing import NamedTuple

from common.errors import Conflict, Refusal

SHOWN = 20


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

    def __init__(self, problems: Iterable[Problem]) -> None:
        super().__init__("The file has problems.")
        self.problems = problems


def bad_line(line: int, cause: str, column: str = "", value: str = "") -> BadRows:
    return BadRows([Problem(line, column, value, cause)])


class RepeatedRows(Conflict):
    """Only the sender knows whether rows with no id are new, or the stored ones again."""
