"""Schemes and look-alikes planted in real order flow: how many are found, and who is wrongly named.

    python -m benchmarks.planted databento-es-mbo.csv.gz [FIRST_SEED] [MARKETS]

Each seed deals the file's orders out anew, as one product, and plants schemes of each pattern and every look-alike.
All goes through `tapewatch load` and `export alerts`. The labels are model-labelled.
"""

import csv
import io
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from benchmarks import bench, dealt, planted_orders, planted_trades, stage
from benchmarks.planted_orders import Plant
from benchmarks.stage import Stage
from rulebook.abuse.patterns import Code

SCHEMES = planted_orders.SCHEMES | planted_trades.SCHEMES
LOOK_ALIKES = [*planted_orders.LOOK_ALIKES, *planted_trades.LOOK_ALIKES]
# The seeds below this were used for tuning.
FIRST_SEED, MARKETS = 100, 20
_NOTHING = "nothing planted"


@dataclass
class Market:
    stage: Stage
    # Each scheme's pattern, form and firms.
    schemes: list[tuple[str, str, list[str]]] = field(default_factory=list)
    # What each innocent firm was given.
    innocent: dict[str, str] = field(default_factory=dict)


def planted(path: Path, seed: int) -> Market:
    rng = Random(seed)
    market, unused = Market(dealt.deal(path, f"ES{seed}", rng)), rng.sample(dealt.FIRMS, len(dealt.FIRMS))

    def plant(what: Plant) -> list[str]:
        used = what(market.stage, unused[:5], rng)
        unused[:] = [firm for firm in unused if firm not in used]
        return used

    # A day has one close, so its scheme and its look-alike take turns. Either goes last, as it reads the volume.
    is_marked = seed % 2 == 0
    for look_alike in LOOK_ALIKES:
        market.innocent |= dict.fromkeys(plant(look_alike), look_alike.__name__)
    for code, forms in sorted(SCHEMES.items(), key=lambda each: each[0] == Code.MARKING_THE_CLOSE):
        if code != Code.MARKING_THE_CLOSE or is_marked:
            for form in rng.sample(forms, 3 if code == Code.SPOOFING else 1):
                market.schemes.append((code, form.__name__, plant(form)))
    if not is_marked:
        market.innocent |= dict.fromkeys(plant(planted_trades.LAWFUL_CLOSE), planted_trades.LAWFUL_CLOSE.__name__)
    market.innocent |= dict.fromkeys(unused, _NOTHING)
    return market


def write(markets: Sequence[Market], folder: Path) -> Path:
    """The session closes with the real file's last second, so that there is a close to mark."""
    folder.mkdir()
    names = [market.stage.instrument for market in markets]
    terms = "future,USD,50,0.25,23:00,00:00,UTC,always"
    for kind, lines in {
        "participants": ["participant", *dealt.FIRMS],
        "products": [
            "product,type,currency,contract_value,tick,opens,closes,timezone,calendar",
            *(f"{name},{terms}" for name in names),
        ],
        "instruments": ["instrument,product", *(f"{name},{name}" for name in names)],
    }.items():
        (folder / f"{kind}.csv").write_text("\n".join(lines) + "\n")
    for kind in stage.COLUMNS:
        stage.write((market.stage for market in markets), kind, folder)
    return folder


def report(markets: Iterable[Market], alerts: Iterable[Mapping[str, str]]) -> None:
    """A scheme is found if an alert of its own pattern names one of its firms."""
    named = defaultdict(set)
    for alert in alerts:
        if alert["code"] in set(Code):
            named[alert["instrument"], alert["participant"]].add(alert["code"])
    tried: Counter[str] = Counter()
    hits: Counter[str] = Counter()
    for market in markets:
        name = market.stage.instrument
        for code, form, firms in market.schemes:
            lines = ("Schemes found", f"Schemes found: {code}, {form}")
            tried.update(lines)
            hits.update(lines if any(code in named[name, firm] for firm in firms) else ())
        for firm, given in market.innocent.items():
            lines = ("Innocent firm-days named", f"Innocent firm-days named: {given}")
            tried.update(lines)
            hits.update(lines if named[name, firm] else ())
            for code in sorted(named[name, firm]):
                print(f"{name}: {firm} ({given}) was named for {code}", file=sys.stderr)
    for line in sorted(tried):
        print(f"{line}: {hits[line]} of {tried[line]} ({hits[line] / tried[line]:.1%})")


if __name__ == "__main__":
    first, size = (int(each) for each in [*sys.argv[2:], *(FIRST_SEED, MARKETS)[len(sys.argv[2:]) :]])
    made = [planted(Path(sys.argv[1]), seed) for seed in range(first, first + size)]
    with bench.site() as site:
        site.output("load", str(write(made, site.folder / "planted")))
        report(made, csv.DictReader(io.StringIO(site.output("export", "alerts"))))
