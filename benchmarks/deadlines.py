"""1,000 voting rights that fall due together during a bulk load: how late each is enforced."""

import subprocess
import time

from benchmarks import bench, market

RIGHTS = 1000
LEAD_SECONDS = 8
PATIENCE_SECONDS = 120

if __name__ == "__main__":
    with bench.site() as site, site.sql() as database:
        site.run("load", "trades", market.trades(site.folder / "swept.csv", 20_000, instruments=200, outlier_every=12))
        site.call("grant_votes", RIGHTS)
        bulk = market.trades(site.folder / "trades.csv", 1_000_000, first_day=1)
        with (
            site.up(),
            subprocess.Popen(
                [*bench.TAPEWATCH, "load", "trades", bulk], env=site.environment, stdout=subprocess.DEVNULL
            ) as load,
        ):
            due = time.time() + LEAD_SECONDS
            database.execute(
                "UPDATE mistrades_votingright SET told_at = now(), watched_from = now(), "
                "expires_at = to_timestamp(%(due)s), enforce_after = to_timestamp(%(due)s)",
                {"due": due},
            )
            lateness: list[float] = []
            while len(lateness) < RIGHTS and time.time() < due + PATIENCE_SECONDS:
                [(done,)] = database.execute(
                    "SELECT count(*) FROM mistrades_votingright WHERE status = 'forfeited'"
                ).fetchall()
                lateness += [time.time() - due] * (done - len(lateness))
                time.sleep(0.05)
            overlapped = load.poll() is None
        [(trades, bookings)] = database.execute(
            "SELECT count(DISTINCT trade_id), count(*) FROM mistrades_booking"
        ).fetchall()
    print(
        f"{len(lateness):,} enforced, {bench.percentile(lateness, 0.99):.1f} s late at p99; "
        f"{trades:,} trades cancelled by {bookings:,} bookings; "
        f"the load was {'still running' if overlapped else 'over'}"
    )
