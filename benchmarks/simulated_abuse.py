"""The abuse detectors against the demo's markets: lawful days with look-alikes, and days with every kind of abuse."""

import csv
import io
from argparse import ArgumentParser
from collections import Counter
from datetime import datetime, timedelta

from benchmarks.bench import site
from demo import abuse_trial
from demo.exchange import files
from demo.exchange.listing import ZONE
from demo.traders.schemes import Plot

# The seeds up to 9 were looked at while the schemes and thresholds were written.
FIRST_UNSEEN_SEED = 10


def by_code(plots: set[Plot]) -> dict[str, int]:
    return dict(Counter(each.code for each in plots))


def judge(seed: int, days: int, *, abusers: bool, live: bool) -> None:
    start = datetime(2027, 1, 1, tzinfo=ZONE) + timedelta(days=seed)
    rows, plots = abuse_trial.run(start, days, abusers=abusers, live=live)
    with site() as home:
        folder = home.folder / "days"
        folder.mkdir()
        files.write(rows, folder)
        home.output("load", str(folder))
        named = abuse_trial.named(csv.DictReader(io.StringIO(home.output("export", "alerts"))))
    kind = "with abusers" if abusers else "lawful"
    print(f"{days} days, {kind}: {len(rows['orders']):,} order events and {len(rows['trades']):,} trades")
    if abusers:
        print(f"  {len(plots & named)} of {len(plots)} found. Missed: {by_code(plots - named)}")
    false = named - plots
    most = max(Counter(each.day for each in false).values(), default=0)
    print(f"  {len(false)} other abuse alerts, at most {most} a day: {by_code(false)}")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=FIRST_UNSEEN_SEED)
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--thin", action="store_true", help="trade at the pace of the demo's past")
    asked = parser.parse_args()
    for with_abusers in (False, True):
        judge(asked.seed, asked.days, abusers=with_abusers, live=not asked.thin)
