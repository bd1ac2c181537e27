"""A large upload with two Celery workers against one. Each has a core of its own, as a host would."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from benchmarks import bench, market

PATIENCE_SECONDS = 1800
# Each step is over when its query finds nothing.
STEPS = {
    "read and checked": "SELECT FROM market_load WHERE status = 'queued' "
    "OR status = 'running' AND stage IN ('', 'Reading', 'Checking')",
    "stored": "SELECT FROM market_load WHERE status = 'running'",
    "counted": "SELECT FROM market_duework WHERE job = 'COUNT_ORDERS'",
    "ratios and checks": "SELECT FROM market_duework",
}


@contextmanager
def _workers(site: bench.Site, count: int) -> Iterator[None]:
    from tapewatch import embedded

    socket = site.folder / "broker.sock"
    environment = {**site.environment, "REDIS_URL": f"unix://{socket}"}
    celery = [sys.executable, "-m", "celery", "--quiet", "--app=tapewatch.celery"]
    with ExitStack() as stack:

        def start(command: list[str], cores: set[int]) -> None:
            pin = partial(os.sched_setaffinity, 0, cores)
            process = stack.enter_context(
                subprocess.Popen(command, env=environment, preexec_fn=pin, stdout=subprocess.DEVNULL)
            )
            stack.callback(process.terminate)

        cores = sorted(os.sched_getaffinity(0))
        start(embedded.valkey_command(socket), set(cores))
        start([*celery, "beat"], set(cores))
        for core in cores[:count]:
            start([*celery, "worker", "--queues=bulk", "--pool=solo", "--without-gossip", f"-nbulk{core}"], {core})
        time.sleep(15)
        yield


def measure(kind: str, rows: int, workers: int) -> float:
    with bench.site() as site, site.sql() as database:
        load = site.call("upload", str(getattr(market, kind)(site.folder / f"{kind}.csv", rows)))
        with _workers(site, workers):
            database.execute("UPDATE market_load SET status = 'queued' WHERE id = %s", [load])
            give_up_at = time.monotonic() + PATIENCE_SECONDS

            def wait_for(unfinished: str) -> None:
                while database.execute(f"{unfinished} LIMIT 1").fetchall():
                    assert time.monotonic() < give_up_at
                    time.sleep(0.1)

            seconds = {step: bench.timed(partial(wait_for, query)) for step, query in STEPS.items()}
        assert database.execute("SELECT added FROM market_load WHERE id = %s", [load]).fetchone() == (rows,)
    steps = ", ".join(f"{step} {taken:.1f}" for step, taken in seconds.items())
    print(f"{rows:,} rows of {kind}, {workers} at work: {sum(seconds.values()):.1f} s ({steps})")
    return sum(seconds.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=10_000_000)
    parser.add_argument("--trades", type=int, default=3_000_000)
    for kind, rows in vars(parser.parse_args()).items():
        if rows:
            one, two = (measure(kind, rows, workers) for workers in (1, 2))
            print(f"  Two workers are {one / two:.2f} times as fast as one")
