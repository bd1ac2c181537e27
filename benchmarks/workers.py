"""Counting an order log with two Celery workers against one. Each has a core of its own, as a host would."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

from benchmarks import bench, market

PATIENCE_SECONDS = 600


def count_again(site: bench.Site, workers: int) -> float:
    from tapewatch import embedded

    socket = site.folder / "broker.sock"
    environment = {**site.environment, "REDIS_URL": f"unix://{socket}"}
    celery = [sys.executable, "-m", "celery", "--quiet", "--app=tapewatch.celery"]
    with ExitStack() as stack, site.sql() as database:

        def start(command: list[str], cores: set[int]) -> None:
            pin = partial(os.sched_setaffinity, 0, cores)
            process = stack.enter_context(
                subprocess.Popen(command, env=environment, preexec_fn=pin, stdout=subprocess.DEVNULL)
            )
            stack.callback(process.terminate)

        cores = sorted(os.sched_getaffinity(0))
        start(embedded.valkey_command(socket), set(cores))
        start([*celery, "beat"], set(cores))
        for core in cores[:workers]:
            start([*celery, "worker", "--queues=bulk", "--pool=solo", f"--hostname=bulk{core}"], {core})
        time.sleep(10)
        database.execute(
            "INSERT INTO market_duework (job, key, trading_date) SELECT 'COUNT_ORDERS', shard, trading_date "
            "FROM market_orderfile"
        )
        started = time.perf_counter()
        while database.execute("SELECT FROM market_duework WHERE job = 'COUNT_ORDERS'").fetchall():
            assert time.perf_counter() < started + PATIENCE_SECONDS
            time.sleep(0.05)
        return time.perf_counter() - started


if __name__ == "__main__":
    with bench.site() as site:
        site.run("load", "orders", market.orders(site.folder / "orders.csv", 10_000_000))
        one, two = (count_again(site, workers) for workers in (1, 2))
    print(f"10,000,000 events counted: one worker {one:.1f} s, two workers {two:.1f} s; {one / two:.2f} times as fast")
