"""The fictional firms, products and parameters. Every value is illustrative."""

from datetime import date, datetime
from typing import Any

from demo.exchange.master_data import SINCE
from demo.firms import ALL_MEMBERS

# ALPHA and BRAVO are the visitor's. The simulation acts for the others.
FIRMS = [
    ("participant", "name", "role", "clearing_member"),
    *((each.code, each.name, each.role, each.clearing_member or "") for each in ALL_MEMBERS),
]
# The two live futures close at different hours, so one of them always has trades open to a late application.
PRODUCTS = [
    ("product", "name", "type", "contract_value", "tick", "opens", "closes"),
    ("SIDX", "Simulated index future", "future", 25, "0.5", "00:00", "00:00"),
    ("SBND", "Simulated bond future", "future", 1000, "0.01", "12:00", "12:00"),
    ("OIDX", "Simulated index option", "option", 5, "0.1", "00:00", "00:00"),
    ("SOIL", "Simulated oil future", "future", 100, "0.01", "00:00", "00:00"),
    ("SGLD", "Simulated gold future", "future", 100, "0.1", "00:00", "00:00"),
    ("SRUL", "Simulated future that shows the rule checks", "future", 10, 1, "00:00", "00:00"),
    ("SPOS", "Simulated future that shows the position check", "future", 10, 1, "00:00", "00:00"),
]
RULE_INSTRUMENTS = ["VOLA", "AUCTION", "IMPROVE", "PROTECT", "STOP", "OCO", "BOC", "NEAR", "FAR", "BLOCK", "CHAIN"]
TABLES: dict[str, list[tuple[Any, ...]]] = {
    "legs": [
        ("instrument", "leg", "side", "ratio"),
        ("SIDX-SPREAD", "SIDX-1", "buy", 1),
        ("SIDX-SPREAD", "SIDX-2", "sell", 1),
        ("OIDX-STRADDLE", "OIDX-C18000", "buy", 1),
        ("OIDX-STRADDLE", "OIDX-P18000", "buy", 1),
        ("SRUL-SPREAD", "SRUL-NEAR", "buy", 1),
        ("SRUL-SPREAD", "SRUL-FAR", "sell", 1),
    ],
    "ranges": [
        ("product", "price_from", "absolute", "percent"),
        ("SIDX", 0, 60, ""),
        ("SBND", 0, "", "0.4"),
        ("OIDX", 0, 2, ""),
        ("OIDX", 20, "", 10),
        ("OIDX", 600, 60, ""),
        *((product, 0, 20, "") for product in ("SOIL", "SGLD", "SRUL", "SPOS")),
    ],
    "otr-parameters": [
        ("product", "volume_factor", "non_mm_floor", "grace_factor", "quote_requirement"),
        *((product, 50, 10_000, "0.25", "0.8") for product in ("SOIL", "SGLD")),
        *((product, 50, 500_000, "0.25", "0.8") for product in ("SIDX", "SBND", "OIDX")),
    ],
    "mm-bases": [
        ("product", "spread_quality_from", "mm_base"),
        *((product, quality, base) for product in ("SOIL", "SGLD") for quality, base in ((0, 1000), ("0.4", 3000))),
    ],
    "otr-daily-parameters": [
        (
            "product",
            "volume_limit",
            "count_limit",
            "minimum_volume",
            "minimum_trades",
            "quote_requirement",
            "mm_volume_limit",
        ),
        ("SGLD", 500, 100, 100, 10, "0.8", 5000),
    ],
    "check-parameters": [
        (
            *(
                "product",
                "corridor",
                "corridor_seconds",
                "improve_admitted",
                "improve_min_volume",
                "improve_participants",
            ),
            *("improve_waiting_ms", "improve_participation_percent", "improve_cap_percent", "allocation"),
            *("protection_ms", "off_book_opens", "off_book_closes"),
        ),
        ("SRUL", 5, 10, "yes", 50, "either", 100, 50, 40, "time", 1, "08:00", "20:00"),
    ],
}


def _instruments(expiry: date) -> list[tuple[Any, ...]]:
    return [
        ("instrument", "product", "kind", "expiry", "strike", "put_call", "underlying"),
        ("SIDX-1", "SIDX", "outright", expiry, "", "", ""),
        ("SIDX-2", "SIDX", "outright", expiry.replace(year=expiry.year + 1), "", "", ""),
        ("SIDX-SPREAD", "SIDX", "futures_strategy", "", "", "", ""),
        *((f"OIDX-{right}18000", "OIDX", "outright", expiry, 18_000, right, "SIDX-1") for right in "CP"),
        ("OIDX-STRADDLE", "OIDX", "options_strategy", "", "", "", ""),
        *((f"{product}-1", product, "outright", expiry, "", "", "") for product in ("SBND", "SOIL", "SGLD", "SPOS")),
        *((f"SRUL-{name}", "SRUL", "outright", "", "", "", "") for name in RULE_INSTRUMENTS),
        ("SRUL-SPREAD", "SRUL", "futures_strategy", "", "", "", ""),
    ]


def rows(expiry: date, *, showcase: bool = True) -> dict[str, list[dict[str, Any]]]:
    """By kind of file. `showcase` adds the products that `demo.showcase` writes its scenes in."""
    tables: dict[str, Any] = {
        "participants": FIRMS,
        "products": PRODUCTS,
        "instruments": _instruments(expiry),
        **TABLES,
    }
    same_in_all = {kind: {"valid_from": SINCE} for kind in TABLES if kind != "legs"}
    same_in_all["products"] = {"currency": "EUR", "calendar": "always"}
    return {
        kind: [
            dict(zip(header, row, strict=True)) | same_in_all.get(kind, {})
            for row in body
            if showcase or not row[0].startswith(("SRUL", "SPOS"))
        ]
        for kind, (header, *body) in tables.items()
    }


def load(expiry: date, now: datetime, *, showcase: bool = True) -> None:
    """As files, the way an operator would."""
    # Imported late, so that `rows` needs no Django.
    from demo import keeping

    keeping.load(rows(expiry, showcase=showcase), now)
