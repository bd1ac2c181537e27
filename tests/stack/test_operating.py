"""Starting from nothing, backing up, and the production shape."""

import re
import socket
import subprocess
from contextlib import ExitStack

import boto3
import pytest
import requests
from moto.server import ThreadedMotoServer
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect

from tapewatch import embedded
from tests.helpers import EXAMPLES, PASSWORD
from tests.stack.running import Stack, eventually, free_port, is_gone


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


def test_a_new_operator_is_led_to_a_first_admin_and_ctrl_c_leaves_nothing(tmp_path, cleanup, browse):
    site = Stack(tmp_path / "home")
    cleanup.callback(site.stop)
    with socket.create_server(("127.0.0.1", site.port)):
        assert f"Port {site.port} is taken" in site.run("up", "--port", site.port, ok=False).stderr
    site.start()
    page, link = browse(site), re.search(r"http\S+first-admin\S+", site.log.read_text())[0]
    assert f"{site.url}/accounts/invitation/" in site.run("invite", "second", "--role", "auditor").stdout
    page.goto(link)
    page.get_by_label("Username").fill("first")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Create and sign in").click()
    page.get_by_role("link", name="Add the participants").click()
    page.get_by_label("Code", exact=True).fill("BANK")
    page.get_by_role("button", name="Add").click()
    expect(page.get_by_role("heading", name="BANK")).to_be_visible()
    assert requests.get(link, timeout=10).status_code == 404
    for url in page.locator("nav.menu a").evaluate_all("links => links.map(link => link.href)"):
        assert page.goto(url).ok, url
    page.close()

    processes = [*site.children(), site.postmaster()]
    site.stop()
    assert site.process.returncode == 0
    assert [process for process in processes if not is_gone(process)] == []


def test_a_backup_comes_back_whole_in_an_empty_home(tmp_path, prepared):
    old, new, backup = Stack(tmp_path / "old").copy_of(prepared), Stack(tmp_path / "new"), tmp_path / "backup.tar"
    old.run("load", EXAMPLES / "mistrades", "--replace")
    old.run("load", EXAMPLES / "otr")
    old.run("backup", backup)
    (tmp_path / "cut.tar").write_bytes(backup.read_bytes()[:5000])
    assert "not a whole" in new.run("restore", tmp_path / "cut.tar", ok=False).stderr
    new.run("restore", backup)
    assert "holds data already" in new.run("restore", backup, ok=False).stderr
    assert new.run("audit", "verify").stdout == old.run("audit", "verify").stdout
    assert new.export("trades") == old.export("trades")

    # Counting this reads the restored Parquet files, for the order's history.
    (tmp_path / "orders.csv").write_text(
        "time,participant,instrument,order_id,action,quantity\n2016-06-30 11:00,DELTA,FDAX-DEC,D2,delete,\n"
    )
    new.run("load", tmp_path / "orders.csv")
    assert [
        row["ordered_volume"] for row in new.export("otr", "--month", "2016-06") if row["participant"] == "DELTA"
    ] == ["22002"]


def test_two_hosts_with_separate_homes_share_postgresql_redis_s3_and_single_sign_on(tmp_path, cleanup, browse):
    database_url = cleanup.enter_context(embedded.postgres(tmp_path / "database"))
    port = free_port()
    broker = cleanup.enter_context(
        subprocess.Popen(
            [embedded.valkey_command(tmp_path)[0], "--bind", "127.0.0.1", "--port", str(port), "--save", ""],
            stdout=subprocess.DEVNULL,
        )
    )
    cleanup.callback(broker.terminate)
    s3 = ThreadedMotoServer("127.0.0.1", free_port(), verbose=False)
    s3.start()
    cleanup.callback(s3.stop)
    endpoint = "http://{}:{}".format(*s3.get_host_and_port())
    boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="test", aws_secret_access_key="test"
    ).create_bucket(Bucket="files")
    provider = cleanup.enter_context(run_server_in_thread())
    issuer = f"http://localhost:{provider.server_port}"
    shared = {
        "DATABASE_URL": database_url,
        "REDIS_URL": f"redis://127.0.0.1:{port}/0",
        "TAPEWATCH_SECRET_KEY": "shared by the two hosts of this test",
        "TAPEWATCH_FILES": "s3://files/tapewatch",
        "TAPEWATCH_PIECE_MIB": "1",
        **{
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        },
        **{"TAPEWATCH_OIDC_URL": issuer, "TAPEWATCH_OIDC_CLIENT_ID": "tapewatch", "TAPEWATCH_OIDC_SECRET": "test"},
    }
    one, two = Stack(tmp_path / "one", **shared).set_up(), Stack(tmp_path / "two", **shared)
    two.tokens = one.tokens
    for host in (one, two):
        cleanup.callback(host.stop)
        host.start()

    one.allow(2)
    case = one.api(
        "alpha", "cases/", data={"trades": one.mistrade()["trade_id"]}, files={"attachment": ("proof.txt", b"Proof")}
    )
    assert two.request("supervisor", f"cases/{case['id']}/attachment/").content == b"Proof"
    two.api("supervisor", f"cases/{case['id']}/confirm/", {})
    order = {"participant": "ALPHA", "instrument": "F1", "order_id": "A"}
    one.api(
        "feed",
        "feed/",
        {"kind": "orders", "rows": [{**order, "time": "2024-03-04T11:00Z", "action": "add", "quantity": 7}]},
    )
    one.stop()
    two.api(
        "feed",
        "feed/",
        {"kind": "orders", "rows": [{**order, "time": "2024-03-05T11:00Z", "action": "delete", "quantity": ""}]},
    )
    assert two.assert_settled_once(case) == "cancelled"
    eventually(lambda: two.value("SELECT sum(ordered_volume) FROM otr_daytotal") == 14)
    rows = (f"2024-03-06T11:00:00.{n:06}Z,ALPHA,F1,O{n},add,1\n" for n in range(60_000))
    (tmp_path / "orders.csv").write_text("time,participant,instrument,order_id,action,quantity\n" + "".join(rows))
    one.run("load", tmp_path / "orders.csv")
    # The middle piece's own file, and one for the two ends.
    assert two.value("SELECT count(*) FROM market_orderfile WHERE trading_date = '2024-03-06'") == 2
    assert two.value("SELECT sum(ordered_volume) FROM otr_daytotal") == 60_014
    assert not list(tmp_path.glob("*/files"))

    for subject, claims, lands_on in (
        ("stranger", {"email": "nobody@example.org", "email_verified": True}, "Nobody here has your address"),
        ("unverified", {"email": "bravo@example.org", "email_verified": False}, "Nobody here has your address"),
        ("verified", {"email": "bravo@example.org", "email_verified": True}, "bravo · BRAVO"),
        (
            "entra",
            {"tid": "t", "email": "bravo@example.org", "preferred_username": "alpha@example.org"},
            "alpha · ALPHA",
        ),
    ):
        requests.put(f"{issuer}/users/{subject}", json=claims, timeout=10)
        with requests.Session() as visitor:
            visitor.get(f"{two.url}/accounts/login/")
            sent = visitor.post(
                f"{two.url}/accounts/oidc/sso/login/",
                data={"csrfmiddlewaretoken": visitor.cookies["csrftoken"]},
                allow_redirects=False,
            )
            assert lands_on in visitor.post(sent.headers["Location"], data={"sub": subject}).text
