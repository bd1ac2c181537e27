"""Where a webhook may go. An admin types the address, and must not reach the server's own surroundings with it.

Nothing here connects, or looks a name up. `networks` are the inner ones that the operator has opened.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from urllib.parse import urlsplit

from common.errors import Refusal

Address = IPv4Address | IPv6Address
Networks = Collection[IPv4Network | IPv6Network]

_PORTS = {"https": 443, "http": 80}
# The last label begins with a letter: a resolver reads 2130706433 and 0x7f.1 as addresses.
_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z][a-z0-9_-]{0,62}\.?")
_NAT64 = IPv6Network("64:ff9b::/96")
# Clouds' metadata services, where they lie outside the link-local networks.
_METADATA = frozenset(map(ip_address, ["100.100.100.200", "168.63.129.16", "fd00:ec2::254", "fd20:ce::254"]))


@dataclass(frozen=True)
class Target:
    is_secure: bool
    host: str
    port: int
    path: str


def target_of(url: str, networks: Networks) -> Target:
    """Refuses what can be told from the text. Each address that a name stands for must still pass `check`."""
    if not re.fullmatch(r"[!-~]+", url) or "\\" in url:
        raise Refusal("Write the address in ASCII, with no spaces or backslashes.", "url")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError as error:
        raise Refusal("This address has no valid host and port.", "url") from error
    if parts.scheme not in _PORTS or not parts.hostname or port == 0:
        raise Refusal("Give an address like https://chat.example/hooks/tapewatch.", "url")
    if "@" in parts.netloc:
        raise Refusal("Leave the user and password out. The signature proves who sends.", "url")
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    target = Target(parts.scheme == "https", parts.hostname, port or _PORTS[parts.scheme], path)
    if not _NAME.fullmatch(target.host):
        check(_literal(target.host), networks, is_secure=target.is_secure)
    elif not target.is_secure and not networks:
        raise _needs_https()
    return target


def check(address: Address, networks: Networks, *, is_secure: bool) -> None:
    """Public addresses take HTTPS. Inner ones must lie in `networks`, and may then take plain HTTP too."""
    address = _unwrapped(address)
    if address.is_link_local or address.is_multicast or address.is_unspecified or address in _METADATA:
        raise Refusal(f"{address} is not the address of a receiver.", "url")
    if any(address in network for network in networks):
        return
    if not address.is_global or address.is_reserved or (isinstance(address, IPv6Address) and address.is_site_local):
        raise Refusal(f"{address} is an inner address. Open its network in TAPEWATCH_WEBHOOK_NETWORKS first.", "url")
    if not is_secure:
        raise _needs_https()


def _literal(host: str) -> Address:
    try:
        return ip_address(host)
    except ValueError as error:
        raise Refusal(f"“{host}” is neither a host's name nor an IP address.", "url") from error


def _unwrapped(address: Address) -> Address:
    """An IPv6 address that leads to an IPv4 one counts as that."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


def _needs_https() -> Refusal:
    return Refusal("Use https. Plain http is only for the networks in TAPEWATCH_WEBHOOK_NETWORKS.", "url")
