"""What the sender says about a file."""

import codecs
from dataclasses import dataclass, field
from enum import StrEnum

from common import spelling
from common.errors import Refusal


class Format(StrEnum):
    DEUTSCHE_BOERSE = "deutsche-boerse"
    DATABENTO = "databento"
    FIX = "fix"


class Repeats(StrEnum):
    APPEND = "append"
    REPLACE = "replace"


@dataclass(frozen=True)
class Options:
    """Stored as JSON with each load. An empty value leaves the matter to the file."""

    mapping: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    timezone: str = ""
    add_participants: bool = False
    format: str = ""
    decimal: str = ""
    date_order: str = ""
    encoding: str = ""
    sheet: str = ""
    repeats: str = ""

    def __post_init__(self) -> None:
        try:
            if self.timezone:
                spelling.zone(self.timezone)
        except spelling.Unreadable as error:
            raise Refusal(f"“{self.timezone}” {error}.", "timezone") from error
        try:
            if self.encoding:
                b"a,b,".decode(self.encoding, "replace")
                codecs.getincrementaldecoder(self.encoding)
        except (LookupError, ValueError) as error:
            raise Refusal(f"“{self.encoding}” is not an encoding, such as cp1252.", "encoding") from error


def pairs(texts: list[str], field_name: str) -> dict[str, str]:
    """`NAME=VALUE` texts, as `--map` and `--set` take them."""
    if malformed := [text for text in texts if "=" not in text]:
        raise Refusal(f"“{malformed[0]}” should be written COLUMN=VALUE.", field_name)
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}
