"""The chart of one instrument with 500,000 trades in the day, and 5,000 of them cancelled ex officio."""

from functools import partial

from benchmarks import bench, market

if __name__ == "__main__":
    with bench.site() as site:
        site.run("load", "trades", market.trades(site.folder / "trades.csv", 500_000, instruments=1))
        site.settle()
        with site.sql() as database:
            [(instrument,)] = database.execute("SELECT id FROM market_instrument WHERE code = 'I0'").fetchall()
            scan = partial(database.execute, "SELECT min(price), max(price) FROM market_trade")
            bare = min(bench.timed(scan) for _ in range(5))
        headers = {"Cookie": site.call("cookie", "supervisor", "supervisor")}
        with site.up():
            for name, query in (
                ("whole day", ""),
                ("one hour", f"?since={market.FIRST_DAY}T10:00&until={market.FIRST_DAY}T11:00"),
            ):
                fetch = partial(site.request, f"/api/v1/instruments/{instrument}/chart/{query}", headers)
                seconds = bench.percentile([bench.timed(fetch) for _ in range(9)], 0.5)
                print(
                    f"Chart, {name}: {seconds * 1000:.0f} ms, {len(fetch()) // 1024} KiB; "
                    f"{seconds / bare:.1f} times a bare scan"
                )
        steps = site.call("ex_officio_seconds", 5000)
        print("Ex officio, 5,000 trades:", ", ".join(f"{step} {seconds:.1f} s" for step, seconds in steps.items()))
