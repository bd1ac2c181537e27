"""`load orders`, to finished ratios, against DuckDB's bare group-by of the same file."""

import argparse
from pathlib import Path

import duckdb

from benchmarks import bench, market


def with_pandas(path: Path) -> object:
    import pandas

    frame = pandas.read_csv(path)
    return frame.groupby(["participant", "instrument", frame["time"].str[:10]])["quantity"].sum()


def measure(rows: int, *, pandas: bool) -> float:
    with bench.site() as site:
        path = market.orders(site.folder / "orders.csv", rows)
        load = site.run("load", "orders", path)
        group_by = (
            f"SELECT count(*) FROM (SELECT participant, instrument, time::DATE, sum(quantity) "
            f"FROM '{path}' GROUP BY ALL)"
        )
        bare = bench.timed(lambda: duckdb.sql(group_by).fetchall())
        print(
            f"{rows:,} events: load {load.seconds:.1f} s in {load.peak_mb} MB; bare group-by {bare:.2f} s; "
            f"ratio {load.seconds / bare:.1f}"
        )
        if pandas:
            seconds = bench.timed(lambda: with_pandas(path))
            print(f"  pandas, the same group-by: {seconds:.1f} s; ratio {seconds / bare:.1f}")
    return load.seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--pandas", action="store_true", help="also time pandas")
    parser.add_argument("--tenfold", action="store_true", help="also load ten times as many")
    asked = parser.parse_args()
    once = measure(asked.rows, pandas=asked.pandas)
    if asked.tenfold:
        print(f"Ten times the rows take {measure(asked.rows * 10, pandas=False) / once:.1f} times as long")
