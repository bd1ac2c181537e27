"""A report as headings, labelled texts and tables. The page and the PDF both show this, so they cannot disagree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from common.fields import label
from common.templatetags.figures import MISSING, number, when
from investigations.models import Exhibit
from rulebook import stor
from rulebook.terms import Account, Origin, Phase

# Nobody reads more, and in a PDF each row takes long to set.
ROWS_SHOWN = 300
SUSPICION = "3. The suspicion"
NOT_GIVEN = "Not given"
NOT_ON_RECORD = "Not on record"


@dataclass(frozen=True)
class Grid:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def caption(self) -> str:
        cut = f": the first {ROWS_SHOWN} of {len(self.rows):,}. The JSON has all."
        return self.title + (cut if len(self.rows) > ROWS_SHOWN else "")

    @property
    def shown(self) -> Sequence[Sequence[str]]:
        return self.rows[:ROWS_SHOWN]

    @property
    def numbers(self) -> list[int]:
        """The places of the columns that are set to the right."""
        return [place for place, title in enumerate(self.columns) if title in ("Quantity", "Price", "Bytes")]


@dataclass(frozen=True)
class Section:
    title: str
    texts: Sequence[tuple[str, str]]
    grids: Sequence[Grid] = field(default_factory=list)


def sections(report: stor.Stor) -> list[Section]:
    attached = report["attachments"]
    return [
        _reporter(report["reporter"]),
        _dealings(report["dealings"]),
        _suspicion(report["suspicion"]),
        _suspected(report["suspected"]),
        Section("5. Background", [("Background", report["background"] or NOT_GIVEN)]),
        Section("6. Attachments", [] if attached else [("Files", "None")], _filled(_files(attached))),
    ]


def preamble(report: stor.Stor) -> list[tuple[str, str]]:
    found = []
    if earlier := report["supplements"]:
        filed = f"filed with {earlier['authority']} at {when(datetime.fromisoformat(earlier['filed_at']))}"
        found.append(("Supplements", f"{earlier['report']}, {filed}, reference {earlier['reference']}"))
    if approval := report["approval"]:
        found.append(("Approved", f"By {approval['name']} at {when(datetime.fromisoformat(approval['at']))}"))
    return found


def of_exhibit(exhibit: Exhibit) -> Section:
    facts = exhibit.facts
    where = [_instruments([exhibit.instrument])] if exhibit.instrument else []
    if exhibit.kind == Exhibit.Kind.ALERT:
        return Section("As copied", [_alert_text(facts)], [*_alert_grids(facts), *where])
    grid: Any = {Exhibit.Kind.TRADE: _trades, Exhibit.Kind.ORDER: _orders}.get(Exhibit.Kind(exhibit.kind), _files)
    return Section("As copied", [], [grid([facts]), *where])


def _instruments(listed: Sequence[stor.InstrumentFacts]) -> Grid:
    columns = ["Instrument", "Product", "Product's ISIN", "Contract", "Time zone"]
    rows = [
        (
            each["code"],
            _joined(each["product"], each["product_name"]),
            each["product_isin"] or NOT_ON_RECORD,
            _joined(
                label(each["type"]),
                each["kind"].replace("_", " "),
                {"P": "put", "C": "call"}.get(each["put_call"] or ""),
                each["strike"] and f"strike {number(each['strike'])}",
                each["expiry"] and f"expires {each['expiry']}",
                f"{each['currency']} {number(each['contract_value'])} a point",
            ),
            each["timezone"],
        )
        for each in listed
    ]
    return Grid("Instruments", columns, rows)


def _orders(listed: Sequence[stor.OrderFacts]) -> Grid:
    columns = ["Time", "Instrument", "Order", "Entered by", "Event", "Quantity", "Price"]
    events = [(event, order) for order in listed for event in order["events"]]
    rows = [
        (
            _time(event["time"]),
            order["instrument"],
            order["order_id"],
            _joined(order["firm"], _named("trader", event["trader"]), _named("client", event["client"])),
            _joined(
                label(event["action"]),
                event["side"],
                event["type"],
                None if event["reason"] == "participant" else event["reason"].replace("_", " "),
            ),
            number(event["quantity"]),
            number(event["price"]),
        )
        for event, order in sorted(events, key=lambda pair: datetime.fromisoformat(pair[0]["time"]))
    ]
    return Grid("Order events", columns, rows)


def _trades(listed: Sequence[stor.TradeFacts]) -> Grid:
    columns = ["Time", "Instrument", "Trade", "Buyer", "Seller", "Quantity", "Price"]
    rows = [
        (
            _time(each["time"]),
            each["instrument"],
            _joined(each["name"], *_unusual(each["phase"], each["origin"], each["status"])),
            _party(each["buy"]),
            _party(each["sell"]),
            number(each["quantity"]),
            number(each["price"]),
        )
        for each in listed
    ]
    return Grid("Trades", columns, rows)


def _alert_text(alert: stor.AlertFacts) -> tuple[str, str]:
    score = "" if alert["score"] is None else f" Score {alert['score']} of 100."
    lines = [f"{label(alert['code'])} ({alert['rule']}). {alert['summary'].rstrip('.')}.{score}", *alert["sentences"]]
    if not alert["supported"]:
        lines.append("Corrected data no longer shows this.")
    return f"Alert {alert['number']}", "\n".join(lines)


def _alert_grids(alert: stor.AlertFacts) -> list[Grid]:
    return _filled(
        Grid(
            f"What alert {alert['number']} measured",
            ["Measure", "Measured", "Against"],
            [(each["title"], each["measured"], each["norm"]) for each in alert["measures"]],
        ),
        Grid(
            f"Instances of alert {alert['number']}",
            ["Time", "What happened"],
            [(_time(each["time"]), each["text"]) for each in alert["instances"]],
        ),
    )


def _files(listed: Sequence[stor.FileFacts]) -> Grid:
    columns = ["File", "What it is", "Bytes", "SHA-256"]
    return Grid("Files", columns, [(f["name"], f["description"], number(f["size"]), f["sha256"]) for f in listed])


def _reporter(reporter: stor.Reporter) -> Section:
    texts = [
        ("Name", reporter["name"]),
        ("Position", reporter["position"]),
        ("Entity", reporter["entity"]),
        ("LEI", reporter["lei"]),
        ("Address", reporter["address"]),
        ("Acting as", reporter["capacity"]),
        ("Contact", reporter["contact"]),
    ]
    return Section("1. Who reports", [(title, text or NOT_GIVEN) for title, text in texts])


def _dealings(dealings: stor.Dealings) -> Section:
    grids = _filled(_instruments(dealings["instruments"]), _orders(dealings["orders"]), _trades(dealings["trades"]))
    counts = f"Orders: {len(dealings['orders']):,}. Trades: {len(dealings['trades']):,}."
    return Section("2. The orders and trades", [("Venue", dealings["venue"] or NOT_GIVEN), ("Listed", counts)], grids)


def _suspicion(suspicion: stor.Suspicion) -> Section:
    texts = [
        ("Nature", label(suspicion["nature"]) if suspicion["nature"] else NOT_GIVEN),
        ("Done or attempted", label(suspicion["stage"]) if suspicion["stage"] else NOT_GIVEN),
        ("Reasons", suspicion["reasons"] or NOT_GIVEN),
        *map(_alert_text, suspicion["alerts"]),
    ]
    return Section(SUSPICION, texts, [grid for alert in suspicion["alerts"] for grid in _alert_grids(alert)])


def _suspected(suspected: stor.Suspected) -> Section:
    columns = ["Name", "Member", "LEI", "Accounts", "Client codes", "Traders"]
    rows = [
        (
            firm["name"] or NOT_ON_RECORD,
            firm["code"],
            firm["lei"] or NOT_ON_RECORD,
            _joined(*(label(Account(each).name) for each in firm["accounts"])) or MISSING,
            _joined(*firm["clients"]) or MISSING,
            _joined(*firm["traders"]) or MISSING,
        )
        for firm in suspected["firms"]
    ]
    texts = [("Details", suspected["details"] or ("" if rows else NOT_GIVEN)), ("No LEI", suspected["why_no_lei"])]
    grid = Grid("Firms, with the codes that their listed orders and trades carry", columns, rows)
    return Section("4. Who is suspected", [(title, text) for title, text in texts if text], _filled(grid))


def _party(side: stor.TradeSide) -> str:
    named = (_named("order", side["order_id"]), _named("account", side["account"]), _named("client", side["client"]))
    return _joined(side["firm"] or NOT_ON_RECORD, *named)


def _unusual(*terms: str) -> list[str]:
    return [label(term).lower() for term in terms if term not in (Phase.CONTINUOUS, Origin.BOOK, "standing")]


def _filled(*grids: Grid) -> list[Grid]:
    return [grid for grid in grids if grid.rows]


def _named(what: str, value: str | None) -> str | None:
    return value and f"{what} {value}"


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _time(instant: str) -> str:
    return instant.replace("T", " ")
