"""Decoding a text file."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from common.errors import Refusal
from intake.checking.problems import bad_line
from intake.reading import limits
from intake.reading.unpack import first_bytes

HEAD_BYTES = 2**17
WINDOWS = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\x00\udc80-\udcff]")


@dataclass
class Text:
    path: Path
    # What the sender or the file itself says. Without either, it is UTF-8 if it can be.
    stated: str

    @classmethod
    def of(cls, path: Path, encoding: str) -> "Text":
        start = first_bytes(path, 400)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "")
        if not marked and start.count(0) * 3 > len(start):
            marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        return cls(path, marked or encoding)

    @property
    def is_plain_utf8(self) -> bool:
        """Judged by its start alone."""
        return self.stated in ("", "utf-8-sig") and "\ufffd" not in self._head_as("utf-8-sig")[:-1]

    @property
    def can_be_cut(self) -> bool:
        """Whether a line ends at each byte that is a line feed in ASCII."""
        return self.stated in ("", "utf-8-sig") or "a\n".encode(self.stated) == b"a\n"

    @cached_property
    def head(self) -> str:
        return self._head_as("utf-8-sig" if self.is_plain_utf8 else self.encoding)

    @cached_property
    def encoding(self) -> str:
        if self.stated:
            return self.stated
        valid = invalid = False
        with self.path.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
            while block := file.read(2**20):
                if not block.isascii():
                    invalid |= bool(re.search("[\udc80-\udcff]", block))
                    valid |= bool(re.search("[\x80-\ud7ff]", block))
        # A mix of the two is read as UTF-8, so that the first bad line is reported.
        return WINDOWS if invalid and not valid else "utf-8"

    @property
    def notes(self) -> list[str]:
        if self.stated or self.encoding != WINDOWS:
            return []
        return ["The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."]

    def lines(self) -> Iterator[str]:
        number = 0
        try:
            with self.path.open(encoding=self.encoding, errors="surrogateescape", newline="") as file:
                while line := file.readline(limits.LINE_CHARACTERS + 1):
                    number += 1
                    if len(line) > limits.LINE_CHARACTERS:
                        raise bad_line(
                            number, f"is longer than {limits.LINE_CHARACTERS:,} characters; split it into rows"
                        )
                    if _UNDECODED.search(line):
                        raise bad_line(number, f"is not text in {self.encoding}; if the file is text, give --encoding")
                    # Old programs end a file with Ctrl-Z, and joined files repeat the byte-order mark.
                    yield line.strip("\x1a\ufeff")
        except UnicodeError as error:
            raise Refusal(
                f"The file is not text in {self.encoding} after line {number}. Fetch it again, or name its --encoding.",
                "encoding",
            ) from error

    def blocks(self) -> Iterator[str]:
        """For formats that need no line breaks."""
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            while block := file.read(2**20):
                yield block

    def _head_as(self, encoding: str) -> str:
        return first_bytes(self.path, HEAD_BYTES).decode(encoding, "replace").lstrip("\ufeff")
