"""FIX logs, cut into messages. `dropcopy` says what the messages mean."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from simplefix import FixParser
from simplefix.errors import ParsingError

from common.errors import Refusal
from common.workspace import Workspace
from intake import limits
from intake.problems import bad_line
from intake.reading import dropcopy
from intake.reading.table import Table, from_records
from intake.reading.text import Text

SOH = "\x01"
_BEGIN = re.compile(r"8=FIXT?\.\d\.\d(\x01|\||\^A)")


def recognises(text: Text) -> bool:
    return bool(_BEGIN.search(text.head[:4000]))


def convert(space: Workspace, text: Text, kind: str) -> Table:
    log = _Log(text)
    if kind in ("", "trades"):
        table = from_records(space, dropcopy.TRADE_COLUMNS, dropcopy.trades(log.messages()), kind="trades")
    elif kind == "orders":
        table = from_records(space, dropcopy.ORDER_COLUMNS, dropcopy.orders(log.messages()), kind="orders")
    else:
        raise Refusal(f"A FIX log holds trades and orders, not {kind}.")
    if not log.count:
        raise Refusal("This is not a FIX log: no message begins with 8=FIX.", "format")
    if log.wrong_checksums:
        table.notes.append(
            f"Messages with a wrong checksum: {len(log.wrong_checksums):,}, the first in line "
            f"{log.wrong_checksums[0]}. They were read all the same; the log has been edited or damaged."
        )
    return table


@dataclass
class _Log:
    text: Text
    count: int = 0
    wrong_checksums: list[int] = field(default_factory=list)

    def messages(self) -> Iterator[dropcopy.Message]:
        """Whatever stands between messages, such as a log's own timestamps, is passed over."""
        rest, line = "", 1
        for block in self.text.blocks():
            content, position = rest + block, 0
            begins = list(_BEGIN.finditer(content))
            for begin, following in pairwise(begins):
                line += content.count("\n", position, begin.start())
                position = begin.start()
                yield self._parse(content[position : following.start()], begin[1], line)
            keep_from = begins[-1].start() if begins else max(len(content) - 20, 0)
            line += content.count("\n", position, keep_from)
            rest = content[keep_from:]
            if len(rest) > limits.LINE_CHARACTERS:
                raise bad_line(line, f"has a message longer than {limits.LINE_CHARACTERS:,} characters")
        if last := _BEGIN.match(rest):
            yield self._parse(rest, last[1], line)

    def _parse(self, written: str, separator: str, line: int) -> dropcopy.Message:
        self.count += 1
        content = written.replace(separator, SOH)
        trailer = re.search(r"\x0110=(\d{3})", content)
        if trailer is None:
            raise bad_line(line, f"has message {self.count} cut short: it lacks its checksum (10)")
        encoded = content[: trailer.end()].encode() + b"\x01"
        if sum(content[: trailer.start() + 1].encode()) % 256 != int(trailer[1]):
            self.wrong_checksums.append(line)
        parser = FixParser(allow_empty_values=True)
        parser.append_buffer(encoded)
        try:
            message = parser.get_message()
        except (ParsingError, ValueError) as error:
            raise bad_line(line, f"has a field in message {self.count} that is not TAG=VALUE") from error
        if message is None:
            raise bad_line(line, f"has message {self.count} cut short")
        return dropcopy.Message(line, [(int(tag), value.decode(errors="replace")) for tag, value in message.pairs])
