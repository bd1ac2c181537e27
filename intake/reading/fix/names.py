"""Which contract and which firm a message is about. Venues put a product's symbol where one expects the contract."""

import re
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

from accounts.models import Participant
from common import spelling
from common.errors import Refusal
from intake.checking.problems import bad_line
from intake.reading.fix import codes
from intake.reading.fix.message import Message, Tag, Venue
from intake.reading.native import Reading
from market.models import Instrument, Product
from rulebook.figures import plain
from rulebook.terms import InstrumentKind, ProductType

_DESCRIBING = (
    *(Tag.Symbol, Tag.SecurityID, Tag.SecurityIDSource, Tag.SecurityDesc, Tag.SecurityType, Tag.ProductComplex),
    *(Tag.MaturityMonthYear, Tag.MaturityDate, Tag.MaturityDay, Tag.StrikePrice, Tag.PutOrCall),
    Tag.MultiLegReportingType,
)
_RIGHTS = {"0": "P", "1": "C"}
_ENDS_IN_A_MONTH = re.compile(r"[FGHJKMNQUVXZ]\d{1,2}$|\d{4}")
_T7_ACCOUNT = re.compile(r"[APMG]\d")


class Contract(NamedTuple):
    instrument: str
    # Only where the instrument is new, and the message names a known product.
    product: str = ""


class Names:
    def __init__(self, reading: Reading, *, needs_firms: bool = True) -> None:
        self._reading, self._needs_firms = reading, needs_firms
        given = {spelling.key(name): value for name, value in reading.options.constants.items()}
        self.given_product, self._given_firm = given.get("product", ""), given.get("participant", "")
        self._sets_instrument = "instrument" in given
        self.new_terms: dict[str, dict[str, Any]] = {}
        self._contracts: dict[tuple[Any, ...], Contract] = {}
        self._t7_products: set[str] = set()
        self.knows_firm = cache(self._knows_firm)

    def contract(self, message: Message) -> Contract:
        key = (message.venue, *map(message.values.get, _DESCRIBING))
        if key not in self._contracts:
            self._contracts[key] = self._find(message)
        return self._contracts[key]

    def is_product(self, symbol: str) -> bool:
        return symbol.upper() in self._products

    def is_instrument(self, symbol: str) -> bool:
        return Instrument.objects.filter(code__iexact=symbol).exists()

    def require_one_product(self) -> None:
        if self.given_product and len(self._t7_products) > 1:
            symbols = sorted(self._t7_products)
            raise Refusal(
                f"The log has several products ({', '.join(symbols[:10])}), and --set product would make them one. "
                f"Leave it out if they are loaded under these codes, or add --where 55={symbols[0]}."
            )

    def firm(self, message: Message) -> str:
        """CME names the firm only in the session's id, after the first three characters."""
        if message.firm or message.venue is not Venue.CME:
            return message.firm
        code = message.get(Tag.TargetCompID)[3:6]
        if code and not (self._reading.options.add_participants or self._given_firm or self.knows_firm(code)):
            remark = f"To name it, load a participant {code}, or give --translate participant:{code}=CODE."
            self._reading.count(message.line, f"Reports for the firm {code}, which is not known", remark)
            return ""
        return code

    def require_firm(self, message: Message) -> str:
        firm = self.firm(message)
        if self._needs_firms and not (firm or self._given_firm):
            cause = "names no known firm; if the whole log is one firm's, give --set participant=CODE"
            raise bad_line(message.line, cause)
        return firm

    def _knows_firm(self, code: str) -> bool:
        translations = self._reading.options.translations.items()
        words = (each for name, each in translations if spelling.key(name) in ("participant", "buyer", "seller"))
        is_translated = any(code.upper() in map(str.upper, each) for each in words)
        return is_translated or Participant.objects.filter(code__iexact=code).exists()

    @cached_property
    def _products(self) -> dict[str, Product]:
        return {product.code.upper(): product for product in Product.objects.all()}

    def _find(self, message: Message) -> Contract:
        product = self._products.get((self.given_product or message.symbol).upper())
        code, terms = self._code(message, product)
        if not (code or self._sets_instrument):
            raise bad_line(message.line, "names no instrument (55, 48 or 107); correct the message")
        if self.is_instrument(code):
            return Contract(code)
        if product and _is_strategy(message):
            of_futures = product.type == ProductType.FUTURE
            terms = {"kind": InstrumentKind.FUTURES_STRATEGY if of_futures else InstrumentKind.OPTIONS_STRATEGY}
        self.new_terms[code.upper()] = terms
        if not (product or self.given_product) and message.symbol in self._t7_products:
            cause = "is not a known product; load it first, or keep only those watched with --where 55=SYMBOL,SYMBOL"
            raise bad_line(message.line, cause, Tag.Symbol.label, message.symbol)
        return Contract(code, product.code if product else "")

    def _code(self, message: Message, product: Product | None) -> tuple[str, dict[str, Any]]:
        """The instrument's code, and its terms in case it is new."""
        symbol, number, description = message.symbol, message.get(Tag.SecurityID), message.get(Tag.SecurityDesc)
        own = Instrument.objects.filter(product=product) if product else Instrument.objects.all()
        is_t7 = bool(number) and (message.get(Tag.SecurityIDSource) == "M" or bool(message.get(Tag.UTransactTime)))
        if is_t7 and symbol:
            self._t7_products.add(symbol)
        if description and message.venue is Venue.CME:
            return description, {}
        for name in filter(None, (description, number)):
            if name.upper() != symbol.upper() and own.filter(code__iexact=name).exists():
                return name, {}
        is_product = self.is_product(symbol)
        if not (is_t7 or is_product) and (_ENDS_IN_A_MONTH.search(symbol) or self.is_instrument(symbol)):
            return symbol, {}
        if maturity := _maturity(message):
            return _by_terms(message, symbol or number, maturity, product)
        if description and is_product and " " not in description:
            return description, {}
        is_derivative = message.get(Tag.SecurityType) in ("FUT", "OPT", "MLEG") or message.venue is not Venue.OTHER
        is_exchanges_own = message.get(Tag.SecurityIDSource) == "8" or (is_product and not self.is_instrument(symbol))
        if symbol and number and number != symbol and (is_t7 or is_derivative or is_exchanges_own):
            return (symbol if not is_t7 and self.is_instrument(symbol) and not is_product else f"{symbol}-{number}"), {}
        return symbol or number or description, {}


def trader(message: Message) -> str:
    return message.party(*codes.TRADERS) or (
        message.get(Tag.SenderID, Tag.TargetSubID) if message.venue is Venue.CME else ""
    )


def client(message: Message) -> str:
    """T7's account is only a kind of account, such as A1."""
    account = message.get(Tag.Account)
    return message.party(codes.CLIENT) or ("" if _T7_ACCOUNT.fullmatch(account) else account)


def account(message: Message, venue: Venue) -> str:
    written = message.get(Tag.Account)
    if venue is Venue.T7 and _T7_ACCOUNT.fullmatch(written):
        return "A" if written[0] == "G" else written[0]
    return codes.CAPACITIES.get(message.get(Tag.TradingCapacity), "")


def _is_strategy(message: Message) -> bool:
    part = message.get(Tag.MultiLegReportingType)
    is_complex = message.get(Tag.SecurityType) == "MLEG" or message.get(Tag.ProductComplex) not in ("", "1", "10")
    return part == "3" or (is_complex and part != "2")


def _maturity(message: Message) -> str:
    """YYYYMM, YYYYMMDD or YYYYMMwN."""
    month, day = message.get(Tag.MaturityMonthYear), message.get(Tag.MaturityDay)
    return message.get(Tag.MaturityDate) or (month + day.zfill(2) if day and len(month) == 6 else month)


def _by_terms(message: Message, symbol: str, maturity: str, product: Product | None) -> tuple[str, dict[str, Any]]:
    strike = message.stated(Tag.StrikePrice) or None
    right = message.meaning(Tag.PutOrCall, _RIGHTS, "a put or a call") or ""
    if (right or message.get(Tag.SecurityType) == "OPT") and not strike and not _is_strategy(message):
        raise bad_line(message.line, "is missing for an option; correct the message", Tag.StrikePrice.label)
    terms: dict[str, Any] = {"strike": strike, "put_call": right if strike else ""}
    listed = Instrument.objects.filter(product=product, kind=InstrumentKind.OUTRIGHT, **terms)
    try:
        month = date(int(maturity[:4]), int(maturity[4:6]), 1)
        if maturity[6:].isdigit():
            terms["expiry"] = month.replace(day=int(maturity[6:]))
    except ValueError as error:
        cause = "is not a month or a date, such as 201906; correct the message"
        raise bad_line(message.line, cause, Tag.MaturityMonthYear.label, maturity) from error
    if "expiry" in terms:
        listed = listed.filter(expiry=terms["expiry"])
    else:
        listed = listed.filter(expiry__year=month.year, expiry__month=month.month)
    fitting = list(listed[:2]) if product and "w" not in maturity and not _is_strategy(message) else []
    if len(fitting) == 1:
        return fitting[0].code, {}
    return "-".join(filter(None, (symbol, maturity, strike and plain(strike), terms["put_call"]))), terms
