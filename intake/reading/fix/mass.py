"""Reports of mass cancellations: FIX 4.3's (35=r), CME's (35=BZ) and T7's (35=UBZ)."""

from intake.checking.problems import bad_line
from intake.reading.fix import codes
from intake.reading.fix.message import Message, Tag, Venue
from intake.reading.fix.names import Names
from intake.reading.native import Deletion
from rulebook.orders import Cause

# MassActionType: suspending and releasing orders deletes none.
_DELETES = {"1": False, "2": False, "3": True}
_NAMING_A_CONTRACT = (Tag.SecurityID, Tag.SecurityDesc, Tag.MaturityMonthYear, Tag.MaturityDate)


def deletion(message: Message, names: Names) -> Deletion | None:
    """Without the orders that it lists. None if it deleted nothing."""
    was_refused = message.get(Tag.MassCancelResponse, Tag.MassActionResponse) == "0"
    deletes = message.meaning(Tag.MassActionType, _DELETES, "a mass action") is not False
    if was_refused or not deletes or message.stated(Tag.TotalAffectedOrders) == 0:
        return None
    reason = message.meaning(Tag.MassActionReason, codes.MASS_REASONS, "a reason") or Cause.MASS_CANCEL
    lists_orders = bool(message.get(Tag.AffectedOrderID))
    found = Deletion(message.at, reason)
    found.participant = names.firm(message) if lists_orders else names.require_firm(message)
    if lists_orders:
        found.product = message.symbol if names.is_product(message.symbol) else ""
        return found
    found.product, found.instrument = _scope(message, names)
    found.side = message.side if message.get(Tag.Side) else ""
    found.price, found.trader = message.stated(Tag.Price), message.party(codes.EXECUTING_TRADER)
    found.persistent = persistence(message.get(Tag.UExecInst))
    if not message.get(Tag.UExecInst) and message.get(Tag.MassActionReason) in codes.SPARING_PERSISTENT_ORDERS:
        found.persistent = False
    return found


def persistence(instructions: str) -> bool | None:
    """None for both kinds, or neither."""
    survives, goes = "H" in instructions, "Q" in instructions
    return survives if survives != goes else None


def _scope(message: Message, names: Names) -> tuple[str, str]:
    """The product and the instrument. Empty means all."""
    symbol = message.symbol
    if message.get(*_NAMING_A_CONTRACT):
        contract = names.contract(message)
        return contract.product, contract.instrument
    if names.is_product(symbol):
        return ("", symbol) if names.given_product.upper() not in ("", symbol.upper()) else (symbol, "")
    if message.venue is Venue.CME and names.given_product:
        return "", ""
    if symbol and not (names.given_product or names.is_instrument(symbol)):
        cause = "is no known product or instrument; load it first, or choose others with --where 55=SYMBOL"
        raise bad_line(message.line, cause, Tag.Symbol.label, symbol)
    return "", symbol
