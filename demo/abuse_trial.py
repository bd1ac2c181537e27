"""Days of the demo's markets that put the abuse detectors on trial."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta

from demo import markets, world
from demo.exchange import files
from demo.exchange.listing import Hours
from demo.exchange.master_data import master_data
from demo.exchange.records import Rows
from demo.simulation import MINUTE, Simulation
from demo.traders.schemes import Plot
from rulebook.abuse.patterns import Code

EXPIRY = date(2030, 12, 15)


def run(start: datetime, days: int, *, live: bool = False) -> tuple[Rows, set[Plot]]:
    """With their master data. Look-alikes trade each day, and on the last one every abuser does too.

    The start is the seed. `live` trades at the pace of the running demo, which is some twenty times as busy.
    """
    simulation = Simulation(EXPIRY, start)
    last_day = start.date() + timedelta(days=days - 1)
    for scheme in simulation.schemes:
        scheme.share_of_days = 0
        scheme.venue.clock.at(scheme.venue.listing.hours.opening(last_day) + MINUTE, scheme.plan_abuse)
    for code, crowd in simulation.crowds.items():
        crowd.set_pace(markets.PACES[code].live if live else markets.PACES[code].past)
        crowd.run(crowd.venue.listing.hours.close(last_day) + timedelta.resolution)
    listed = files.together(master_data(crowd.scene.listing) for crowd in simulation.crowds.values())
    fixed = {kind: rows for kind, rows in world.rows(EXPIRY, showcase=False).items() if kind in ("products", "ranges")}
    return listed | fixed | simulation.take_rows(), {plot for scheme in simulation.schemes for plot in scheme.plots}


def named(alerts: Iterable[Mapping[str, str]]) -> set[Plot]:
    """What the rows of `tapewatch export alerts` say took place."""
    scenes = markets.scenes(EXPIRY).values()
    hours = {contract.code: scene.listing.hours for scene in scenes for contract in scene.listing.contracts}
    return {
        Plot(row["code"], row["instrument"], row["participant"], _day_of(hours[row["instrument"]], row["time"]))
        for row in alerts
        if row["code"] in set(Code)
    }


def _day_of(hours: Hours, time: str) -> date:
    at = datetime.fromisoformat(time)
    return at.date() + timedelta(days=at >= hours.close(at.date()))
