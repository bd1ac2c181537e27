"""Deutsche Börse's public post-trade records for Eurex, with their flags from the Market Model Typology (MMT)."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from common import spelling
from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.checking.problems import bad_line
from intake.options import Options
from intake.reading.deutsche_boerse.contracts import Contracts
from intake.reading.deutsche_boerse.records import CORRECT_IT, Record, first, meaning
from intake.reading.native import LINKS, Reading, Row, choices_in
from intake.reading.table import Table
from intake.reports.report import Event, Links, Source
from rulebook.terms import Origin, Phase

_HEADER = ["trade_id", "time", "product", "instrument", "price", "quantity", "phase", "origin", "record"]
# Earlier files have other names for some fields.
_ISIN = ("instrumentidentificationcode", "isin")
_TIME = ("tradingdateandtime", "lasttradetime")
_ID = ("transactionidentificationcode", "transidcode")
_PRICE, _QUANTITY = ("price", "lasttrade"), ("quantity", "lastqty")
_PUBLISHED = ("publicationdateandtime", "distributiondatetime")

_PHASES: dict[str, Phase | None] = {
    "O": Phase.OPENING_AUCTION,
    "K": Phase.CLOSING_AUCTION,
    # Undefined, scheduled during the day, unscheduled, and on demand.
    **dict.fromkeys("1IUP", Phase.VOLATILITY_AUCTION),
    # Continuous, at the close, and outside the main session.
    **dict.fromkeys("234", Phase.CONTINUOUS),
    # Only reported: to the exchange, off it, or by a systematic internaliser.
    **dict.fromkeys("567", None),
}
_EVENTS = {"C": Event.BUST, "CANC": Event.BUST, "A": Event.CORRECTION, "AMND": Event.CORRECTION}
_CATEGORIES = {"D": Origin.BOOK, "R": Origin.BOOK, "Y": Origin.OFF_BOOK, "Z": Origin.OFF_BOOK}
_MECHANISMS = {**dict.fromkeys("123578", Origin.BOOK), "4": Origin.OFF_BOOK, "6": Origin.ENLIGHT}
# Plain, pending, not forming a price, and not contributing to one.
_PRICE_FORMING = {"P": Origin.BOOK, "N": Origin.BOOK, "T": Origin.OFF_BOOK, "J": Origin.OFF_BOOK}
_BENCHMARKS = {"B": Origin.OFF_BOOK, "S": Origin.BOOK}
_ORIGINS = {
    "mmtTransactionCategory": _CATEGORIES,
    "mmtMarketMechanism": _MECHANISMS,
    "tradingSystem": _MECHANISMS,
    "mmtPriceFormingInd": _PRICE_FORMING,
    "mmtBenchmarkRefprcInd": _BENCHMARKS,
}


def recognises(table: Table) -> bool:
    keys = set(map(spelling.key, table.header))
    return {_ISIN[0], _TIME[0]} <= keys or {_ISIN[1], _TIME[1], "contractdate", "mmttradingmode"} <= keys


def convert(space: Workspace, table: Table, kind: str, options: Options) -> Table:
    if not recognises(table):
        raise Refusal("This is not Deutsche Börse's post-trade format. Leave out --format.", "format")
    if kind not in ("", "trades"):
        raise Refusal(f"A post-trade file holds trades, not {kind}. Load it as trades.")
    reading, choices = Reading(options), choices_in(table, options)
    tape = _Tape(reading)
    rows = reading.each(reading.chosen(space, table, choices), tape.rows)
    converted = reading.table(space, "trades", _HEADER, rows, choices, instrument_terms=tape.contracts.new)
    converted.notes[:0] = tape.notes()
    return converted


class _Tape:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        given = {spelling.key(name): value for name, value in reading.options.constants.items()}
        self.contracts = Contracts(given.get("product", ""), reading.options.decimal)
        self._unpriced: dict[str, None] = {}
        self._unwatched: Counter[str] = Counter()

    def rows(self, line: int, record: Record) -> Iterator[Row]:
        if record.get("messageid", "").lower() == "pretrade":
            self._reading.count(line, "Pre-trade records", "They are not loaded.")
            return
        isin, trade_id = first(record, _ISIN).upper(), first(record, _ID)
        if not isin:
            raise bad_line(line, f"is empty; {CORRECT_IT}", "instrumentIdentificationCode")
        product = self.contracts.product_of(isin)
        if product is None:
            self._unwatched[isin] += 1
            return
        event, price = meaning(line, record, "mmtModificationInd", _EVENTS), _price(record)
        if not price and event is not Event.BUST:
            self._unpriced[trade_id] = None
            return
        self._unpriced.pop(trade_id, None)
        row: Row = {"trade_id": trade_id, "time": first(record, _TIME), "price": price}
        row |= {"quantity": first(record, _QUANTITY), **self.contracts.named(line, record, isin, product)}
        if event is Event.BUST:
            row |= {"record": "cancellation", "quantity": row["quantity"].lstrip("-0.") and row["quantity"].lstrip("-")}
        else:
            row |= self._circumstances(line, record)
        if event:
            if not trade_id:
                raise bad_line(line, f"is empty in a change; {CORRECT_IT}", "transactionIdentificationCode")
            published = _published(line, record)
            own_id = published.isoformat() if published else ""
            row[LINKS] = Links(
                event, Source.TAPE, trade_id, report_id=own_id, earlier_trade=trade_id, reported_at=published
            )
        yield row

    def notes(self) -> Iterator[str]:
        if self._unpriced:
            yield (
                f"Records with no price yet: {len(self._unpriced):,}. They are not loaded until it is published. "
                f"The first is {next(iter(self._unpriced))}."
            )
        if self._unwatched:
            commonest = ", ".join(f"{isin} ({size:,})" for isin, size in self._unwatched.most_common(5))
            yield (
                f"Records of products that are not watched, passed over: {self._unwatched.total():,}. The most are "
                f"of {commonest}. To watch a product, load it with its isin, and then this file again."
            )
        if len(self.contracts.adopted) > 1:
            yield (
                f"Warning: {len(self.contracts.adopted):,} ISINs were all put under one product, and so get its "
                "ranges. To keep them apart, withdraw this load, give each product its isin, and leave out --set."
            )

    def _circumstances(self, line: int, record: Record) -> Row:
        mode = record.get("mmttradingmode", "")
        phase = meaning(line, record, "mmtTradingMode", _PHASES)
        said = {meaning(line, record, name, meanings) for name, meanings in _ORIGINS.items()}
        if mode in ("", "-"):
            self._reading.count(line, "Warning: trades with no trading mode", "They are kept as continuous trading.")
        elif phase is None:
            said.add(Origin.OFF_BOOK)
        if record.get("mmttransactioncategory") == "Z" and phase:
            remark = "A package is priced as a whole, so they are kept as off-book: not screened, and no reference."
            self._reading.count(line, "Parts of packages", remark)
        origin = next((each for each in (Origin.ENLIGHT, Origin.OFF_BOOK) if each in said), None)
        return {"phase": phase, "origin": origin}


def _price(record: Record) -> str:
    price = first(record, _PRICE)
    is_pending = record.get("pendingpriceindicator", "-") not in ("", "-") or record.get("mmtpriceformingind") == "N"
    return "" if price in ("PNDG", "NOAP") or (is_pending and not price.strip("0.,")) else price


def _published(line: int, record: Record) -> datetime | None:
    text = first(record, _PUBLISHED)
    try:
        return spelling.in_zone(spelling.moment(text), UTC) if text else None
    except spelling.Unreadable as error:
        raise bad_line(line, f"{error}; {CORRECT_IT}", "publicationDateAndTime", text) from error
