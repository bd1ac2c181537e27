"""The check of an address is a pure function. Nothing here connects, or looks a name up."""

from ipaddress import ip_address, ip_network

import pytest

from common.errors import Refusal
from webhooks.addresses import Target, check, target_of

OFFICE = [ip_network("10.1.0.0/16")]
EVERYTHING = [ip_network("0.0.0.0/0"), ip_network("::/0")]


@pytest.mark.parametrize(
    ("url", "networks", "target"),
    [
        ("https://Chat.example", [], Target(True, "chat.example", 443, "/")),
        ("https://chat.example:8443/in?key=1#part", [], Target(True, "chat.example", 8443, "/in?key=1")),
        ("http://10.1.2.3/in", OFFICE, Target(False, "10.1.2.3", 80, "/in")),
        ("http://pager/in", OFFICE, Target(False, "pager", 80, "/in")),
        ("https://[::ffff:10.1.2.3]/", OFFICE, Target(True, "::ffff:10.1.2.3", 443, "/")),
    ],
)
def test_an_address_is_read(url, networks, target):
    assert target_of(url, networks) == target


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        *((url, "like https") for url in ("chat.example", "ftp://chat.example", "https:///in", "https://a.example:0")),
        *((url, "ASCII") for url in ("", "https://a.example/\r\nX: y", "https://ä.example", "https://a\\@b.example")),
        *((url, "host and port") for url in ("https://a.example:99999", "https://[::1", "https://a.example:x")),
        *((f"https://{host}/", "neither") for host in ("2130706433", "0x7f.1", "127.1", "010.0.0.1", "a..example")),
        *((f"https://{host}/", "inner") for host in ("127.0.0.1", "[::1]", "10.1.2.3", "[::ffff:127.0.0.1]")),
        ("https://user:word@chat.example", "password"),
        ("http://chat.example", "Use https"),
    ],
)
def test_an_unfit_address_is_refused_with_the_reason(url, complaint):
    with pytest.raises(Refusal, match=complaint):
        target_of(url, [])


@pytest.mark.parametrize(
    "address",
    ["127.0.0.1", "10.2.0.1", "172.16.0.1", "192.168.0.1", "100.64.0.1", "255.255.255.255", "fc00::1", "fec0::1"],
)
def test_an_inner_address_needs_its_network_opened(address):
    with pytest.raises(Refusal, match="inner"):
        check(ip_address(address), OFFICE, is_secure=True)
    check(ip_address(address), EVERYTHING, is_secure=False)


@pytest.mark.parametrize(
    "address",
    [
        *("169.254.169.254", "::ffff:169.254.169.254", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::", "fd00:ec2::254"),
        *("fe80::1", "0.0.0.0", "::", "224.0.0.1"),
    ],
)
def test_no_setting_opens_what_cannot_be_a_receiver(address):
    with pytest.raises(Refusal, match="not the address of a receiver"):
        check(ip_address(address), EVERYTHING, is_secure=True)


def test_a_public_address_takes_https_only():
    check(ip_address("93.184.216.34"), [], is_secure=True)
    with pytest.raises(Refusal, match="Use https"):
        check(ip_address("93.184.216.34"), OFFICE, is_secure=False)
