"""The patterns on public tapes: labelled pumps of coins, and a day of a share market with real firms.

The pump rule was written on the even-numbered tapes. Its thresholds are also chosen afresh in five folds of the tapes,
so that each tape is judged by numbers on which it had no influence.
"""

import csv
import io
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

from benchmarks.bench import Site, site
from rulebook.abuse.patterns import Code

Row = dict[str, str]

EARLIEST, LATEST = timedelta(minutes=-5), timedelta(minutes=10)
FOLDS = 5
# The least force; its factor with under three earlier days, of which 1 is none; and the rise that needs no force.
CHOICES = list(product((300, 450, 600, 900, 1200, 1800, 2400, 3600, 4800), (1, 2, 5, 10), (4, 6, 10, 1000)))
_FIND_FAINT_BURSTS = """
from datetime import date
from decimal import Decimal
from django.utils import timezone
from abuse.services import set_thresholds
from accounts import people
from intake.pipeline import catch_up
now, values = timezone.now(), {"force": Decimal(60), "plain_times": Decimal(4)}
admin = people.add(None, now, username="admin", role="admin")
set_thresholds(admin, now, pattern="pump_and_dump", valid_from=date(2000, 1, 1), values=values, reason="A trial")
catch_up(now)
"""
_BURSTS = """
    SELECT i.code, a.trading_date, burst ->> 'starts_at',
           (burst #>> '{figures,force}')::float, (burst #>> '{figures,ranges}')::float,
           (SELECT count(*) FROM surveillance_screeningday d
            WHERE d.instrument_id = i.id AND a.trading_date - d.trading_date BETWEEN 1 AND 14)
    FROM surveillance_alert a JOIN market_instrument i ON i.id = a.instrument_id,
         jsonb_array_elements(evidence -> 'instances') AS burst
    WHERE a.code = 'pump_and_dump' AND supported ORDER BY (burst ->> 'starts_at')::timestamptz
"""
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

    @property
    def f1(self) -> float:
        precision, recall = self.right / max(self.alerts, 1), self.found / self.pumps
        return 2 * precision * recall / (precision + recall) if self.found else 0

    def __str__(self) -> str:
        return f"{self.right} of {self.alerts} alerts right, {self.found} of {self.pumps} pumps found, F1 {self.f1:.3f}"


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
    print(f"Pumps, all tapes, with thresholds chosen on other tapes: {cross_validated(home, labels)}")


def cross_validated(home: Site, labels: Sequence[Row]) -> Result:
    home.output("shell", "-v0", "-c", _FIND_FAINT_BURSTS)
    with home.sql() as database:
        bursts = database.execute(_BURSTS).fetchall()

    def alerts(tapes: set[str], least: float, unsure_times: float, plain_times: float) -> list[Row]:
        first: dict[object, Row] = {}
        for tape, day, time, force, ranges, earlier_days in bursts:
            if tape in tapes and (ranges >= plain_times or force >= least * (unsure_times if earlier_days < 3 else 1)):
                first.setdefault((tape, day), {"instrument": tape, "time": time})
        return list(first.values())

    every, raised = sorted({label["instrument"] for label in labels}), []
    for fold in range(FOLDS):
        held_out = set(every[fold::FOLDS])
        known = [label for label in labels if label["instrument"] not in held_out]
        scores = {choice: judged(alerts(set(every) - held_out, *choice), known).f1 for choice in CHOICES}
        best = max(scores, key=scores.__getitem__)
        print(f"  Fold {fold + 1} chose {best}")
        raised += alerts(held_out, *best)
    return judged(raised, labels)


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
