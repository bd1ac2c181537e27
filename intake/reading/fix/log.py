"""A log's text, cut into messages."""

import re
from collections.abc import Iterator
from itertools import pairwise

from simplefix import FixParser
from simplefix.errors import ParsingError

from common.errors import Refusal
from intake.checking.problems import BadRows, bad_line
from intake.reading import limits
from intake.reading.fix.message import Message, Tag
from intake.reading.native import Reading
from intake.reading.text import Text

SOH = "\x01"
# Logs and viewers show the separator in many ways.
_BEGIN = re.compile(r"8=FIXT?\.\d\.\d(\x01|\| ?|\^A|<SOH>|\[SOH\]|␁|\\x01|\\001|\\u0001|[;^~](?=9=))")
_TRAILER = re.compile(r"\x0110=(\d{3})")
_WRAPPER = re.compile(r"\x01213=(<\w+>)?$")
_RESENT = re.compile(r"\x01(43|97)=Y\x01")
_EXPORT_AGAIN = "export the log again"


def recognises(text: Text) -> bool:
    return bool(_BEGIN.search(text.head[:4000]))


def messages(text: Text, reading: Reading) -> Iterator[Message]:
    """CME's drop copy wraps each message in another, of which only the mark of a resend matters."""
    wrapper, line, number = "", 0, 0
    for line, content in _written(text):
        if _WRAPPER.search(content) and not _TRAILER.search(content):
            wrapper = content
            continue
        number += 1
        try:
            pairs = _parse(content, line, number, reading)
        except BadRows as error:
            reading.reject(error)
        else:
            resent = [(Tag.PossResend.value, "Y")] if _RESENT.search(wrapper) else []
            yield Message(line, pairs + resent, is_wrapped=bool(wrapper))
        wrapper = ""
    if wrapper:
        reading.reject(bad_line(line, f"has message {number + 1} cut short; {_EXPORT_AGAIN}"))
    elif not number:
        raise Refusal("This is not a FIX log: no message begins with 8=FIX. Leave out --format.", "format")


def _written(text: Text) -> Iterator[tuple[int, str]]:
    """From each message's start to the next one's, so with whatever stands between, such as a log's timestamps."""
    rest, line = "", 1
    for block in text.blocks():
        content, position = rest + block, 0
        begins = list(_BEGIN.finditer(content))
        for begin, following in pairwise(begins):
            line += content.count("\n", position, begin.start())
            position = begin.start()
            yield line, content[position : following.start()].replace(begin[1], SOH)
        keep_from = begins[-1].start() if begins else max(len(content) - 20, 0)
        line += content.count("\n", position, keep_from)
        rest = content[keep_from:]
        if len(rest) > limits.LINE_CHARACTERS:
            cause = f"has a message longer than {limits.LINE_CHARACTERS:,} characters; take out what is not FIX"
            raise bad_line(line, cause)
    if last := _BEGIN.match(rest):
        yield line, rest.replace(last[1], SOH)


def _parse(content: str, line: int, number: int, reading: Reading) -> list[tuple[int, str]]:
    trailer = _TRAILER.search(content)
    if trailer is None:
        raise bad_line(line, f"has message {number} cut short: it lacks its checksum (10); {_EXPORT_AGAIN}")
    if "\0" in content[: trailer.start()]:
        raise bad_line(line, f"has a control character in message {number}; {_EXPORT_AGAIN}")
    parser = FixParser(allow_empty_values=True)
    parser.append_buffer(content[: trailer.end()].encode() + b"\x01")
    try:
        message = parser.get_message()
    except (ParsingError, ValueError) as error:
        cause = f"has a field in message {number} that is not TAG=VALUE; {_EXPORT_AGAIN}, with its own separators"
        raise bad_line(line, cause) from error
    if message is None:
        raise bad_line(line, f"has message {number} cut short; {_EXPORT_AGAIN}")
    if sum(content[: trailer.start() + 1].encode()) % 256 != int(trailer[1]):
        remark = "They were read all the same; the log has been edited or damaged."
        reading.count(line, "Messages with a wrong checksum", remark)
    return [(int(tag), value.decode(errors="replace").strip()) for tag, value in message.pairs]
