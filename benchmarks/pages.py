"""Each main page with ten million trades stored, against its time with a hundred thousand."""

import argparse
from functools import partial

from benchmarks import bench, market

REQUESTS = 40


def measure(rows: int) -> dict[str, tuple[float, float, int]]:
    """By page: the median and the 95th percentile in ms, and the number of queries."""
    with bench.site() as site:
        site.run("load", "trades", market.trades(site.folder / "trades.csv", rows))
        site.settle()
        pages = site.call("main_pages")
        cookies = {
            "supervisor": site.call("cookie", "supervisor", "supervisor"),
            "trader": site.call("cookie", "trader", "trader", "P1"),
        }
        queries, found = site.call("query_counts", pages), {}
        with site.up():
            for name, (who, path) in pages.items():
                times = [
                    1000 * bench.timed(partial(site.request, path, {"Cookie": cookies[who]}))
                    for _ in range(REQUESTS + 5)
                ][5:]
                found[name] = bench.percentile(times, 0.5), bench.percentile(times, 0.95), queries[name]
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    small, large = measure(100_000), measure(parser.parse_args().rows)
    print("| Page | Small, median ms | Large, median ms | Ratio | Large, p95 ms | Queries |")
    for page, (median, p95, queries) in large.items():
        print(
            f"| {page} | {small[page][0]:.0f} | {median:.0f} | {median / small[page][0]:.1f} | {p95:.0f} | "
            f"{small[page][2]}, {queries} |"
        )
