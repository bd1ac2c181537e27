"""Deutsche Börse's public post-trade records for Eurex."""

from collections.abc import Iterator
from typing import Any

from common import spelling
from common.errors import Refusal
from common.workspace import Workspace
from intake.options import Options
from intake.problems import bad_line
from intake.reading.table import Table, from_records
from market.models import Instrument, Product

_HEADER = ["trade_id", "time", "product", "instrument", "price", "quantity", "phase", "origin", "record"]
# By `mmtTradingMode`.
_PHASES = {"O": "opening_auction", "K": "closing_auction", "I": "volatility_auction", "U": "volatility_auction"}
_OFF_BOOK_MODES = {"5", "6", "7"}
_CONTINUOUS_MODES = {"2", "3", "4", "-", ""}


def recognises(table: Table) -> bool:
    return {"instrumentidentificationcode", "tradingdateandtime"} <= set(map(spelling.key, table.header))


def convert(space: Workspace, table: Table, kind: str, options: Options) -> Table:
    if not recognises(table):
        raise Refusal("This is not Deutsche Börse's post-trade format.", "format")
    if kind not in ("", "trades"):
        raise Refusal(f"A post-trade file holds trades, not {kind}.")
    contracts = _Contracts(options.constants.get("product", ""))
    unpriced: dict[str, None] = {}

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        for line, record in table.records(space):
            trade_id, mode = record.get("transactionidentificationcode", ""), record.get("mmttradingmode", "")
            cancels = record.get("mmtmodificationind") == "C"
            if mode not in {*_PHASES, *_OFF_BOOK_MODES, *_CONTINUOUS_MODES}:
                raise bad_line(line, "is not a trading mode that is known", "mmtTradingMode", mode)
            if not record.get("price") and not cancels:
                unpriced[trade_id] = None
                continue
            unpriced.pop(trade_id, None)
            yield (
                line,
                {
                    **contracts.named(line, record),
                    "trade_id": trade_id,
                    "time": record["tradingdateandtime"],
                    "price": record.get("price"),
                    "quantity": record.get("quantity"),
                    "phase": _PHASES.get(mode),
                    "origin": "off_book" if mode in _OFF_BOOK_MODES else None,
                    "record": "cancellation" if cancels else None,
                },
            )

    converted = from_records(space, _HEADER, records(), kind="trades", instrument_terms=contracts.new)
    if unpriced:
        converted.notes.append(
            f"Records with no price yet: {len(unpriced):,}. They are not loaded until it is published. "
            f"The first is {next(iter(unpriced))}."
        )
    return converted


class _Contracts:
    """A contract is the product's ISIN and the contract date and, for an option, its strike and right."""

    def __init__(self, only_product: str) -> None:
        self.only_product = only_product
        self.products = {product.isin.upper(): product.code for product in Product.objects.exclude(isin="")}
        listed = Instrument.objects.filter(kind="outright").exclude(expiry=None)
        terms = listed.values_list("product__code", "expiry", "strike", "put_call", "code")
        self.codes = {tuple(series): code for *series, code in terms}
        self.new: dict[str, dict[str, Any]] = {}

    def named(self, line: int, record: dict[str, str]) -> dict[str, str]:
        isin = record["instrumentidentificationcode"].upper()
        product = self.only_product or self.products.get(isin)
        if product is None:
            cause = "is no product's ISIN; load the product with its `isin`, or give --set product=CODE"
            raise bad_line(line, cause, "instrumentIdentificationCode", isin)
        written_date, written_strike = record.get("contractdate", ""), record.get("strikeprice")
        try:
            expiry = spelling.day(written_date)
            strike = spelling.number(written_strike, spelling.DecimalMark.POINT) if written_strike else None
        except spelling.Unreadable as error:
            raise bad_line(line, f"has a contract date or strike that {error}") from error
        right = (record.get("optioncategory") or record.get("putorcall") or "")[:1].upper()
        terms = {"expiry": expiry, "strike": strike, "put_call": right if right in ("P", "C") else ""}
        is_own_isin = self.products.get(isin) == product
        code = self.codes.get((product, *terms.values())) if is_own_isin else None
        if code is None:
            code = "-".join(str(part) for part in (product if is_own_isin else isin, *terms.values()) if part)
            self.new[code.upper()] = terms
        return {"product": product, "instrument": code}
