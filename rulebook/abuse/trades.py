"""A trade, as the patterns read it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from rulebook.abuse.episodes import TradeRef
from rulebook.terms import Account, Origin, Phase, Side


@dataclass(frozen=True, slots=True)
class Party:
    """One side of a trade. None means that the records do not say."""

    firm: str | None = None
    order_id: str | None = None
    account: Account | None = None
    client: str | None = None
    trader: str | None = None


@dataclass(frozen=True, slots=True)
class Deal:
    """`name` is the trade's id or, where it has none, `#` and its number."""

    name: str
    at: datetime
    price: Decimal
    quantity: int
    buyer: Party = Party()
    seller: Party = Party()
    aggressor: Side | None = None
    phase: Phase = Phase.CONTINUOUS
    origin: Origin = Origin.BOOK

    def party(self, side: Side) -> Party:
        return self.buyer if side is Side.BUY else self.seller

    def ref(self, role: str = "") -> TradeRef:
        return TradeRef(self.name, self.at, self.price, self.quantity, self.buyer.firm, self.seller.firm, role)
