class Refusal(Exception):
    """A request that cannot be carried out as given. The message is written for its sender."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Conflict(Refusal):
    """Things have changed since the sender last looked."""


class Busy(Exception):
    """Nothing is wrong with the request and nothing was stored: it can be sent again after so many seconds."""

    def __init__(self, message: str, retry_after: int = 2) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class DiskFull(Busy):
    """It can be sent again once somebody has made room."""


class Overtaken(Exception):
    """Another transaction has changed what this one went by, so it must begin again."""


def required(text: str, field: str = "reason") -> str:
    """The text, trimmed. It must say something."""
    if not text.strip():
        raise Refusal(f"Give the {field.replace('_', ' ')}: it goes on the record.", field)
    return text.strip()
