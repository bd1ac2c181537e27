"""Which product and instrument a post-trade record is about."""

import re
from decimal import Decimal
from typing import Any

from common import spelling
from common.errors import Refusal
from intake.checking.problems import bad_line
from intake.reading.deutsche_boerse.records import CORRECT_IT, Record, first, meaning
from intake.reading.native import storable, unknown_code
from market.models import Instrument, Product
from rulebook.figures import plain
from rulebook.terms import InstrumentKind, ProductType

_RIGHTS = {"P": "P", "PUT": "P", "PUTO": "P", "C": "C", "CALL": "C"}
_CONTRACT_TYPES = {"S": "", "F": "FLEX"}
_NOT_LISTED = re.compile(r"-(FLEX|G\d+|V\d+)$")


class Contracts:
    """A contract is the product's ISIN and the contract date and, for an option, its strike and right."""

    def __init__(self, given_product: str, decimal: str) -> None:
        self._by_isin = {product.isin.upper(): product for product in Product.objects.exclude(isin="")}
        self._given = Product.objects.filter(code__iexact=given_product).first() if given_product else None
        if given_product and not self._given:
            raise Refusal(f"--set product: “{given_product}” is not a known product. Load the products first.")
        if not (self._given or self._by_isin):
            raise Refusal("The file names its products by ISIN, and none has one. Load them with the column isin.")
        self._mark = spelling.DecimalMark(decimal or spelling.DecimalMark.POINT)
        listed = Instrument.objects.filter(kind=InstrumentKind.OUTRIGHT).exclude(expiry=None).order_by("-pk")
        terms = listed.values_list("product", "expiry", "strike", "put_call", "code")
        self._listed = {tuple(series): code for *series, code in terms if not _NOT_LISTED.search(code)}
        self._named: dict[tuple[str, ...], dict[str, str]] = {}
        self.new: dict[str, dict[str, Any]] = {}
        # The ISINs that were put under a given product which has none.
        self.adopted: set[str] = set()

    def product_of(self, isin: str) -> Product | None:
        """None if it is not watched, or not the one that the sender gave."""
        product = self._by_isin.get(isin)
        if self._given and not (product or self._given.isin):
            self.adopted.add(isin)
            return self._given
        return product if self._given in (None, product) else None

    def named(self, line: int, record: Record, isin: str, product: Product) -> dict[str, str]:
        day, strike = record.get("contractdate", ""), first(record, ("originalstrikeprice", "strikeprice"))
        right = first(record, ("optioncategory", "putorcall")).upper()
        key = (isin, day, strike, right, *(marks := _marks(line, record)))
        if key not in self._named:
            terms = self._terms(line, product, day, strike, right)
            is_own = product.isin.upper() == isin
            code = self._listed.get((product.pk, *terms.values())) if is_own and not marks else None
            if code is None:
                parts = terms["expiry"], terms["strike"] and plain(terms["strike"]), terms["put_call"], *marks
                code = "-".join(str(part) for part in (product.code if is_own else isin, *parts) if part)
                self.new[code.upper()] = terms
            self._named[key] = {"product": product.code, "instrument": code}
        return self._named[key]

    def _terms(self, line: int, product: Product, day: str, written_strike: str, right: str) -> dict[str, Any]:
        try:
            expiry = spelling.day(day)
        except spelling.Unreadable as error:
            raise bad_line(line, f"{error if day else 'is empty'}; {CORRECT_IT}", "contractDate", day) from error
        try:
            strike = storable(spelling.number(written_strike, self._mark)) if written_strike else Decimal(0)
        except spelling.Unreadable as error:
            raise bad_line(line, f"{error}; {CORRECT_IT}", "originalStrikePrice", written_strike) from error
        if product.type != ProductType.OPTION and right not in _RIGHTS:
            return {"expiry": expiry, "strike": None, "put_call": ""}
        if not strike:
            cause = "is missing, and without its strike an option is not known; load the file as published"
            raise bad_line(line, cause, "originalStrikePrice")
        if right not in _RIGHTS:
            raise unknown_code(line, "optionCategory", right, "a put or a call")
        if product.type != ProductType.OPTION:
            raise bad_line(line, f"is an option, but {product} is a future; correct the product's isin or type")
        return {"expiry": expiry, "strike": strike, "put_call": _RIGHTS[right]}


def _marks(line: int, record: Record) -> list[str]:
    """What sets a flexible or an adjusted contract apart from the listed one with the same terms."""
    generation, version = record.get("generationnumber", ""), record.get("versionnumber", "")
    marks = [
        meaning(line, record, "contractType", _CONTRACT_TYPES),
        f"G{generation}" if generation.removesuffix(".0") not in ("", "0", "1") else "",
        f"V{version}" if version.removesuffix(".0") not in ("", "0") else "",
    ]
    return [mark for mark in marks if mark]
