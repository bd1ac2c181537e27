"""Execution reports (35=8) and trade capture reports (35=AE), as one row for each side.

`intake.reports` joins the rows into trades, together with those of other files.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator

from intake.checking.problems import bad_line
from intake.reading.fix import codes, names
from intake.reading.fix.codes import Says
from intake.reading.fix.message import Message, Tag, Venue
from intake.reading.native import LINKS, Reading, Row
from intake.reports.report import Event, Links, Part, Source
from rulebook.terms import Origin, Phase, Side

TRADE_COLUMNS = [
    *("trade_id", "time", "instrument", "price", "quantity", "buyer", "seller"),
    *("buy_order", "sell_order", "match_id", "origin", "record", "product", "phase", "aggressor"),
    *(f"{side}_{name}" for name in ("client", "account", "effect") for side in Side),
]
# A bust at CME names its fill by the end of the ExecID.
_CME_ALIAS_LENGTH = 9
_PARTS = {"1": Part.OUTRIGHT, "2": Part.LEG, "3": Part.STRATEGY}
_PARTIES = {"buy": "buyer", "sell": "seller"}


class Fills:
    def __init__(self, reading: Reading, known: names.Names) -> None:
        self._reading, self._names = reading, known
        self._without_ids: Counter[str] = Counter()

    def rows(self, line: int, message: Message) -> Iterator[Row]:
        if message.type not in codes.REPORTS:
            return
        event = self._event(message)
        if event is None:
            return
        links, whole = self._links(message, event), self._trade(message, event)
        sides = message.sides() if event == Event.FILL or message.get(Tag.Side) else []
        if not sides:
            yield whole | {LINKS: links}
        for number, side in enumerate(sides):
            # One report of an order against several has each side's own size.
            own_size = side.number(Tag.SideLastQty) if len(sides) > 1 or not whole["quantity"] else None
            is_repeated = side.get(Tag.Side) in (each.get(Tag.Side) for each in sides[:number])
            report_id = f"{links.report_id}:{number + 1}" if is_repeated else links.report_id
            if is_repeated and not own_size and event != Event.BUST:
                raise bad_line(line, "is missing where a trade has several sides alike; add it", Tag.SideLastQty.label)
            for direction in side.directions:
                row = whole | self._side(message, side, direction, alone=len(sides) == 1)
                own = links._replace(side=direction, report_id=report_id)
                own = own._replace(alias=links.report_id) if is_repeated else own
                yield row | {"quantity": own_size or whole["quantity"], LINKS: own}

    def _event(self, message: Message) -> Event | None:
        count, line = self._reading.count, message.line
        if Says.NOT_AGREED in message.says:
            count(line, "Reports of trades that are only alleged or were declined", "They are not loaded.")
        elif Says.NOTHING_NEW in message.says:
            return None
        elif message.busts or (message.corrects and message.stated(Tag.LastQty) == 0):
            return Event.BUST
        elif message.is_fill:
            return Event.CORRECTION if message.corrects else Event.FILL
        elif message.is_capture or message.corrects or message.get(Tag.ExecType) == "F":
            raise bad_line(line, "is missing or zero in a trade; correct the message", Tag.LastQty.label)
        elif message.number(Tag.LastQty):
            remark = "They are not loaded. Some venues repeat an order's last fill in its later reports."
            count(line, "Warning: reports with a last quantity (32) that do not say that they are trades", remark)
        else:
            count(line, "Reports of orders, and not of trades", "To have them counted, load the log as orders too.")
        return None

    def _links(self, message: Message, event: Event) -> Links:
        report_id = message.report_id or self._made_up_id(message)
        alias = message.get(Tag.ExecID) if message.is_capture else ""
        match = message.get(Tag.TrdMatchID, Tag.TradeID)
        if message.venue is Venue.CME and not message.is_capture:
            alias = report_id[-_CME_ALIAS_LENGTH:]
            if number := message.get(Tag.MDTradeEntryID):
                match = match or f"{message.get(Tag.SecurityID, Tag.SecurityDesc)}#{number}"
        source = Source.CAPTURE if message.is_capture else Source.EXECUTION
        if Says.AGAIN in message.says or (message.venue is Venue.T7 and message.get(Tag.TransferReason) == "2"):
            source = Source.COPY
        part = message.meaning(Tag.MultiLegReportingType, _PARTS, "a part of a strategy") or Part.OUTRIGHT
        links = Links(event, source, match or report_id, "", part, report_id, "" if alias == report_id else alias)
        if event == Event.FILL:
            return links
        earlier_report = message.get(Tag.TradeReportRefID, Tag.ExecRefID)
        earlier_trade = message.get(Tag.OrigTradeID, Tag.TradeID)
        if not (earlier_report or earlier_trade or match):
            # Some venues send the report again under its own id, marked as changed.
            earlier_report = message.report_id
        if not (earlier_report or earlier_trade or match):
            raise bad_line(message.line, "does not say which trade it changes (19, 572, 880, 1003 or 1126); add that")
        return links._replace(earlier_report=earlier_report, earlier_trade=earlier_trade)

    def _made_up_id(self, message: Message) -> str:
        """The same whenever this message is loaded."""
        digest = hashlib.sha256(repr(message.pairs).encode()).hexdigest()[:12]
        self._without_ids[digest] += 1
        return f"{digest}-{self._without_ids[digest]}"

    def _trade(self, message: Message, event: Event) -> Row:
        price, quantity = message.stated(Tag.LastPx), message.number(Tag.LastQty)
        if event == Event.BUST:
            # Zero stands for "not stated", and a reversal may count backwards.
            price, quantity = price or None, abs(quantity)
        elif price is None:
            raise bad_line(message.line, "is missing in a trade; correct the message", Tag.LastPx.label)
        trade_id, match_id = message.get(Tag.TradeID), message.get(Tag.TrdMatchID)
        if not trade_id and match_id.isdigit() and message.get(Tag.UTransactTime) and not message.is_capture:
            # T7 counts match steps and trades apart, so the one's number must not take the other's place.
            trade_id = f"M{match_id}"
        return {
            **self._names.contract(message)._asdict(),
            **{"time": message.time, "trade_id": trade_id, "match_id": match_id},
            **{"price": price if price is None else f"{price:f}", "quantity": quantity or None},
            **{"origin": _origin(message), "phase": self._phase(message)},
            "record": "cancellation" if event == Event.BUST else None,
        }

    def _side(self, message: Message, side: Message, direction: str, *, alone: bool) -> Row:
        if not direction:
            return {}
        other = Side(direction).opposite
        takes = {"Y": True, "N": False}.get(side.get(Tag.AggressorIndicator))
        if takes is None:
            takes = codes.LIQUIDITY.get(side.get(Tag.SideLiquidityInd, Tag.LastLiquidityInd))
        if takes is None and alone and message.venue is Venue.T7:
            takes = {"4": True, "11": False}.get(message.get(Tag.MatchType))
        # At CME both sides of an opening, and of an implied trade, say that they did not take.
        is_sure = takes or (takes is False and message.venue is not Venue.CME)
        row = {
            _PARTIES[direction]: side.firm or (self._names.firm(message) if alone else ""),
            f"{direction}_order": side.get(Tag.OrderID, Tag.ClOrdID),
            f"{direction}_client": names.client(side),
            f"{direction}_account": names.account(side, message.venue),
            f"{direction}_effect": codes.EFFECTS.get(side.get(Tag.PositionEffect)),
            "aggressor": (direction if takes else other) if is_sure and not _is_auction(message) else None,
        }
        # The other side may well be the clearing house, which is no participant.
        if alone and (contra := side.party(codes.CONTRA_FIRM)) and self._names.knows_firm(contra):
            row[_PARTIES[other]] = contra
        return row

    def _phase(self, message: Message) -> Phase | None:
        stated = message.meaning(Tag.MatchSubType, codes.MATCH_SUB_TYPES, "a kind of match")
        if stated or not _is_auction(message):
            return stated
        if session := codes.AUCTION_SESSIONS.get(message.get(Tag.TradingSessionSubID)):
            return session
        remark = "They are kept as trades of a volatility auction."
        self._reading.count(message.line, "Trades of an auction that is not named", remark)
        return Phase.VOLATILITY_AUCTION


def _is_auction(message: Message) -> bool:
    in_auction = codes.IN_AUCTION in (message.get(Tag.LastLiquidityInd), message.get(Tag.SideLiquidityInd))
    return in_auction or message.get(Tag.MatchType) in codes.AUCTION_MATCH_TYPES


def _origin(message: Message) -> Origin:
    said = {
        message.meaning(Tag.TrdType, codes.TRADE_TYPES, "a trade type"),
        message.meaning(Tag.MatchType, codes.MATCH_TYPES, "a match type"),
    }
    if message.venue is Venue.T7:
        said.add(message.meaning(Tag.MessageEventSource, codes.EVENT_SOURCES, "a source of trades"))
        if message.get(Tag.NegotiationID, Tag.SRQSRelatedTradeID):
            return Origin.ENLIGHT
        if message.get(Tag.MatchSubType) == "6":
            said.add(Origin.IMPROVE)
    return next((each for each in (Origin.OFF_BOOK, Origin.IMPROVE) if each in said), Origin.BOOK)
