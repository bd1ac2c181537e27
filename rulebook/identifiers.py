"""Legal Entity Identifiers (ISO 17442)."""

import re

_LEI = re.compile(r"[0-9A-Z]{18}[0-9]{2}")


def lei_fault(text: str) -> str | None:
    """Why the text is not an LEI, in words that follow it. None if it is one."""
    if not _LEI.fullmatch(text):
        return "is not an LEI, which has 18 capital letters or digits and then 2 check digits"
    # ISO 7064, MOD 97-10, in which A counts as 10 and Z as 35.
    if int("".join(str(int(character, 36)) for character in text)) % 97 != 1:
        return "is not an LEI: its check digits do not fit, so a character is mistyped"
    return None
