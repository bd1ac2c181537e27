"""The data folder on a real file system of 300 MiB."""

import shutil
import signal
import subprocess
from contextlib import suppress

import pytest

from tests.stack.running import Stack, eventually, is_gone


@pytest.fixture(scope="module")
def site(prepared, tmp_path_factory):
    disk = tmp_path_factory.mktemp("disk")
    mount = ["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("This user cannot mount a small file system")
    running = Stack(disk / "home")
    running.log = disk.with_suffix(".log")
    try:
        yield running.copy_of(prepared).start()
    finally:
        running.stop()
        subprocess.run(["umount", "--lazy", disk], check=True)


def fill(site, name, leaving=0):
    with suppress(OSError), (site.home.parent / name).open("ab", buffering=0) as file:
        while shutil.disk_usage(site.home).free > leaving:
            file.write(bytes(2**16))
    return site.home.parent / name


@pytest.mark.parametrize(("spare_mib", "words"), [(12, "this needs about"), (40, "The disk is full. Nothing")])
def test_a_load_that_does_not_fit_is_refused_at_once_or_broken_off(site, tmp_path, spare_mib, words):
    lines = (f"2020-01-02T11:00:00.{n:06}Z,F1,100,1\n" for n in range(120_000))
    (tmp_path / "trades.csv").write_text("time,instrument,price,quantity\n" + "".join(lines))
    postmaster, others = site.postmaster(), fill(site, "others", leaving=(32 + spare_mib) * 2**20)
    try:
        assert words in site.run("load", tmp_path / "trades.csv", ok=False).stderr
    finally:
        others.unlink()
    assert site.value("SELECT count(*) FROM market_trade") == 0
    assert not is_gone(postmaster) and "PANIC" not in (site.home / "postgres" / "log").read_text()


def test_with_no_byte_left_feeds_wait_votes_go_on_and_postgresql_starts_again(site):
    site.allow(300)
    case, right = site.vote_running()
    others = fill(site, "others")
    eventually(lambda: len(list((site.home / "safe-to-delete").iterdir())) == 1)
    assert "The disk is full" in site.log.read_text()
    # A checkpoint may have freed some of PostgreSQL's log meanwhile.
    fill(site, "others", leaving=24 * 2**20)
    row = {"time": "2021-03-01T11:00Z", "instrument": "F1", "price": 1, "quantity": 1}
    refused = site.request("feed", "feed/", {"kind": "trades", "rows": [row]})
    assert refused.status_code == 503 and "The disk is full" in refused.json()["detail"]
    site.api("bravo", f"voting-rights/{right['id']}/vote/", {"choice": "correct"})

    fill(site, "others")
    postmaster = site.postmaster()
    postmaster.send_signal(signal.SIGQUIT)
    eventually(lambda: is_gone(postmaster))
    eventually(lambda: site.request("supervisor", f"cases/{case['id']}/").ok)

    others.unlink()
    assert site.assert_settled_once(case) == "corrected"
    site.api("feed", "feed/", {"kind": "trades", "rows": [row]})
    assert site.process.poll() is None and "\nTraceback" not in site.log.read_text()
