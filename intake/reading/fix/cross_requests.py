"""T7's cross requests. They are in a firm's own session log: a drop copy has none."""

from collections.abc import Iterator

from intake.reading.fix.message import Message, Tag
from intake.reading.fix.names import Names
from intake.reading.native import Row

REQUEST_COLUMNS = ["time", "participant", "instrument", "product", "quantity"]


class CrossRequests:
    def __init__(self, known: Names) -> None:
        self._names = known
        self._seen: set[tuple[str, ...]] = set()

    def rows(self, line: int, message: Message) -> Iterator[Row]:
        firm, contract = self._names.require_firm(message), self._names.contract(message)
        identity = message.get(Tag.SenderCompID), firm, contract.instrument, message.get(Tag.CrossRequestID)
        if not (message.is_resent and identity in self._seen):
            self._seen.add(identity)
            yield {
                "time": message.time,
                "participant": firm,
                **contract._asdict(),
                "quantity": message.get(Tag.OrderQty),
            }
