"""The patterns on public tapes: labelled pumps of coins, and a day of a share market with real firms.

The pumps' thresholds were tuned on the even-numbered tapes only, so the odd-numbered ones are the test.
"""

import csv
import io
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.bench import Site, site
from rulebook.abuse.patterns import Code

Row = dict[str, str]

EARLIEST, LATEST = timedelta(minutes=-5), timedelta(minutes=10)
_PRODUCTS = """product,type,currency,contract_value,tick,opens,closes,timezone,calendar
COINS,future,BTC,1,0.00000001,00:00,00:00,UTC,always
NEPSE,future,NPR,1,0.01,10:30,15:00,Asia/Kathmandu,always
"""
_NEPSE_COLUMNS = {
    "trade_id": "contractId",
    "time": "tradeTime",
    "instrument": "stockSymbol",
    "price": "contractRate",
    "quantity": "contractQuantity",
    "buyer": "buyerMemberId",
    "seller": "sellerMemberId",
}


@dataclass(frozen=True)
class Result:
    alerts: int
    right: int
    pumps: int
    found: int

    def __str__(self) -> str:
        precision, recall = self.right / max(self.alerts, 1), self.found / self.pumps
        f1 = 2 * precision * recall / (precision + recall) if self.found else 0
        return f"{self.right} of {self.alerts} alerts right, {self.found} of {self.pumps} pumps found, F1 {f1:.3f}"


def judged(alerts: Sequence[Row], labels: Sequence[Row]) -> Result:
    def meet(alert: Row, label: Row) -> bool:
        delay = datetime.fromisoformat(alert["time"]) - datetime.fromisoformat(label["announced_at"])
        return alert["instrument"] == label["instrument"] and EARLIEST <= delay <= LATEST

    pumps = [label for label in labels if label["counts_for_recall"] == "true"]
    right = sum(any(meet(alert, label) for label in labels) for alert in alerts)
    return Result(len(alerts), right, len(pumps), sum(any(meet(alert, pump) for alert in alerts) for pump in pumps))


def abuse_alerts(home: Site) -> list[Row]:
    return [row for row in csv.DictReader(io.StringIO(home.output("export", "alerts"))) if row["code"] in list(Code)]


def nepse(home: Site, data: Path) -> None:
    mapped = [f"--map={ours}={theirs}" for ours, theirs in _NEPSE_COLUMNS.items()]
    home.output(
        "load", "trades", str(data / "nepse-2024-05-13.csv.gz"), "--set=product=NEPSE", "--add-participants", *mapped
    )
    codes = Counter(row["code"] for row in abuse_alerts(home))
    print(f"NEPSE: {codes.total()} abuse alerts {dict(codes)}")


def pumps(home: Site, data: Path) -> None:
    home.output("load", "trades", str(data / "pumps.parquet"), "--set=product=COINS")
    with (data / "pumps-labels.csv").open() as file:
        labels = list(csv.DictReader(file))
    alerts = abuse_alerts(home)
    for name, parity in (("tuned on", 0), ("held out", 1)):
        coins = {label["instrument"] for label in labels if int(label["instrument"][1:]) % 2 == parity}
        own = ([row for row in rows if row["instrument"] in coins] for rows in (alerts, labels))
        print(f"Pumps, {len(coins)} tapes {name}: {judged(*own)}")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the tapes and pumps-labels.csv")
    data = parser.parse_args().data
    with site() as home:
        products = home.folder / "products.csv"
        products.write_text(_PRODUCTS)
        home.output("load", "products", str(products))
        nepse(home, data)
        pumps(home, data)


if __name__ == "__main__":
    main()
