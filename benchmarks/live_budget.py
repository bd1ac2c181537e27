"""Where a running site's CPU time goes."""

from collections import Counter
from contextlib import suppress

import psutil

from benchmarks import bench


def used(site: bench.Site) -> Counter[str]:
    """The seconds so far, by part. The site is a child of this process."""
    with site.sql() as database:
        postmaster = psutil.Process(database.info.backend_pid).parent()
    assert postmaster
    own = psutil.Process()
    parts = {each: _part(each) for each in own.children(recursive=True)}
    parts |= dict.fromkeys([postmaster, *postmaster.children()], "PostgreSQL") | {own: "this client"}
    seconds: Counter[str] = Counter()
    for process, part in parts.items():
        with suppress(psutil.Error):
            # With the children that have ended, which for PostgreSQL are closed connections.
            seconds[part] += sum(process.cpu_times()[:4])  # type: ignore[assignment]
    return seconds


def shares(before: Counter[str], after: Counter[str], seconds: float) -> dict[str, float]:
    """In cores, the largest first."""
    return {part: spent / seconds for part, spent in (after - before).most_common()}


def _part(process: psutil.Process) -> str:
    with suppress(psutil.Error):
        for word in process.cmdline():
            if word.startswith("--queues="):
                return f"{word.removeprefix('--queues=')} worker"
            if word == "gunicorn":
                return "web"
    return "beat, broker and supervision"
