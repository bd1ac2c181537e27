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

# Earlier seeds were looked at while the schemes and thresholds were written.
FIRST_UNSEEN_SEED = 100


def judge(seed: int, days: int, *, live: bool) -> None:
    start = datetime(2027, 1, 1, tzinfo=ZONE) + timedelta(days=seed)
    rows, plots = abuse_trial.run(start, days, live=live)
    with site() as home:
        folder = home.folder / "days"
        folder.mkdir()
        files.write(rows, folder)
        home.output("load", str(folder))
        named = abuse_trial.named(csv.DictReader(io.StringIO(home.output("export", "alerts"))))
    print(f"Seed {seed}: {len(rows['orders']):,} order events and {len(rows['trades']):,} trades")
    print(f"  {len(plots & named)} of {len(plots)} abusers named. Missed: {[each.code for each in plots - named]}")
    for day in (start.date() + timedelta(days=number) for number in range(days)):
        others = Counter(each.code for each in named - plots if each.day == day)
        print(f"  {day}: {others.total()} other abuse alerts {dict(others)}")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--days", type=int, default=3, help="all but the last are lawful")
    parser.add_argument("--thin", action="store_true", help="trade at the pace of the demo's past")
    asked = parser.parse_args()
    for number in range(asked.seeds):
        judge(FIRST_UNSEEN_SEED + number, asked.days, live=not asked.thin)
