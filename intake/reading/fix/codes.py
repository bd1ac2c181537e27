"""What the values of fields mean. A value that is not here is reported, and never guessed at."""

from enum import Enum, auto
from typing import TypeVar

from rulebook.orders import Cause, OrderType
from rulebook.terms import Account, Effect, Origin, Phase

Meaning = TypeVar("Meaning")


def _all(codes: str, meaning: Meaning) -> dict[str, Meaning]:
    return dict.fromkeys(codes.split(), meaning)


T7_MARKETS = {"XEUR", "XETR", "XEEE", "XFRA"}

# Message types.
REPORTS = {"8", "AE"}
MASS_REPORTS = {"r", "BZ", "UBZ"}
CROSS_REQUESTS = {"UDS"}
CHANGING_NOTHING = {
    **_all("0 1 2 3 4 5 A j BE BF CB UCB U6", "the session"),
    **_all("D E F G H AB AC AD AF CA q s t u R UCA UDS U29 U30", "a request, whose answer counts"),
    **_all("9 AQ AR Q UDT U28 U31", "a rejection or receipt"),
    **_all("B V W X Y c d e f g h x y U27 UCL UCM UCR UCZ UDI", "news, prices, definitions or limits"),
}

# Party roles.
EXECUTING_FIRM, CLIENT, EXECUTING_TRADER, CONTRA_FIRM, SESSION = "1", "3", "12", "17", "55"
TRADERS = (EXECUTING_TRADER, "11", "36")

# B and C take a multileg instrument as it is defined, and the other way round.
SIDES: dict[str, tuple[str, ...]] = {
    **_all("1 3 B", ("buy",)),
    **_all("2 4 5 6 C H", ("sell",)),
    **_all("8 9 A", ("buy", "sell")),
    "7": ("",),
}


class Says(Enum):
    NEW = auto()
    TRADE = auto()
    REPLACED = auto()
    CANCELLED = auto()
    EXPIRED = auto()
    RESTATED = auto()
    SUSPENDED = auto()
    TRIGGERED = auto()
    BUST = auto()
    CORRECTION = auto()
    # A trade that an earlier report has told.
    AGAIN = auto()
    NOT_AGREED = auto()
    NOTHING_NEW = auto()


EXEC_TYPES = {
    "0": Says.NEW,
    **_all("1 2 F", Says.TRADE),
    **_all("3 C", Says.EXPIRED),
    "4": Says.CANCELLED,
    "5": Says.REPLACED,
    "9": Says.SUSPENDED,
    "D": Says.RESTATED,
    "G": Says.CORRECTION,
    "H": Says.BUST,
    "L": Says.TRIGGERED,
    # Pending, stopped, rejected, calculated, an answer to a question, and steps in clearing.
    **_all("6 7 8 A B E I J K M N", Says.NOTHING_NEW),
}
# A capture report has no order to cancel or replace.
CAPTURE_TYPES = EXEC_TYPES | {"4": Says.BUST, "5": Says.CORRECTION, "8": Says.NOT_AGREED}
EXEC_TRANS_TYPES = {"0": None, "1": Says.BUST, "2": Says.CORRECTION, "3": Says.NOTHING_NEW}
# FIX 4.3 has letters.
REPORT_TRANS_TYPES = _all("0 N", None) | _all("1 4 5 C", Says.BUST) | _all("2 R", Says.CORRECTION) | {"3": Says.AGAIN}
REPORT_TYPES = {
    "0": None,
    "2": Says.AGAIN,
    **_all("4 5", Says.CORRECTION),
    **_all("6 7", Says.BUST),
    # Alleged, declined, defaulted, invalid or pended.
    **_all("1 3 8 9 10 11 12 13 14 15", Says.NOT_AGREED),
}
REPORT_STATUSES = {"0": None, "1": Says.NOT_AGREED, "2": Says.BUST, "3": None}
REVERSALS = {"N": None, "Y": Says.BUST}

TRADE_TYPES = {
    # Regular, late, after hours, or all or none.
    **_all("0 4 5 10 16", Origin.BOOK),
    # Blocks, exchanges for something else, transfers, derived prices and private deals.
    **_all("1 2 3 6 7 8 9 11 12 13 14 15 17 18 19 20 22 23 30 38 51 54 55 58", Origin.OFF_BOOK),
    # T7's trade entry services.
    **_all("1000 1001 1002 1004 1005 1006 1007", Origin.OFF_BOOK),
}
EVENT_SOURCES = {"200": Origin.BOOK, "201": Origin.OFF_BOOK}
MATCH_TYPES = {
    **_all("1 2 3", Origin.OFF_BOOK),
    **_all("4 5 6 7 8 9 10 11 12 14 15 16 17", Origin.BOOK),
    "13": Origin.IMPROVE,
}
AUCTION_MATCH_TYPES = {"5", "7", "14", "16", "17"}
# 5 is trading at the close, 6 an Improve match outside the quote.
MATCH_SUB_TYPES = {
    "1": Phase.OPENING_AUCTION,
    "2": Phase.CLOSING_AUCTION,
    **_all("3 4 7", Phase.VOLATILITY_AUCTION),
    **_all("5 6", Phase.CONTINUOUS),
}
AUCTION_SESSIONS = {
    **_all("2 107", Phase.OPENING_AUCTION),
    **_all("4 109", Phase.CLOSING_AUCTION),
    **_all("6 108", Phase.VOLATILITY_AUCTION),
}
# Whether the order took liquidity.
LIQUIDITY = {"1": False, "2": True}
IN_AUCTION = "4"
TRIGGERED_LIQUIDITY = {"5", "6"}
CAPACITIES = {"1": Account.AGENT, "10": Account.AGENT, "5": Account.PROPRIETARY, "6": Account.MARKET_MAKER}
EFFECTS = {"O": Effect.OPEN, "C": Effect.CLOSE}

ORDER_TYPES = {
    **_all("1 5 J K", OrderType.MARKET),
    **_all("2 7 8 B", OrderType.LIMIT),
    "3": OrderType.STOP_MARKET,
    "4": OrderType.STOP_LIMIT,
    # Pegged, previously quoted and the like: the rules have no such type.
    **_all("6 9 A C D E F G H I L M P Q", None),
}
IMMEDIATE = {"3", "4"}

# ExecRestatementReason.
REASONS = {
    "2": Cause.PARTICIPANT,
    **_all("0 1 3 4 5 6 7 8 9 10 11 12 13 14 15 16 99", Cause.EXCHANGE),
    **_all("17 18 19 20", Cause.SELF_MATCH),
}
T7_REASONS = {
    **REASONS,
    **_all("101 102 103 108 138 139 141 142 197 199 205 342 346", Cause.PARTICIPANT),
    # What is left of an order that may not rest.
    **_all("105 107 114 135 164 172 212 340", Cause.IOC),
    **_all("100 117 122 146 148 149 150 151 152 153 154 155 159 160 181 213 231 237 238 241 242 243", Cause.EXCHANGE),
    **_all("245 246 261 292 294 295 296 297 298 300 302 316 343 344 347", Cause.EXCHANGE),
}
T7_ENTERED = {"101", "105", "107", "141", "212", "346"}
T7_REPLACED = {"102", "114", "142"}
T7_RESTING = "108"
T7_TRIGGERED = {"164", "172"}
CME_REASONS = {
    **REASONS,
    **_all("100 104 106 108 109", Cause.EXCHANGE),
    **_all("103 107", Cause.SELF_MATCH),
    "105": Cause.PARTICIPANT,
}

# MassActionReason. Only the first is the firm's own wish.
MASS_REASONS = {
    "0": Cause.MASS_CANCEL,
    **_all("1 2 3 6 7 8 100 105 106 107 109 110 111 113 115 116 117 118", Cause.EXCHANGE),
}
SPARING_PERSISTENT_ORDERS = {"6", "7", "100", "110"}
