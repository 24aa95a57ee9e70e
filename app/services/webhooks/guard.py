"""Where a webhook may go. It makes no connection, and looks up only names that the deployment allows."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from app.allowed_hosts import DEFAULT_PORTS, HOST_NAME, IpAddress, allowed_hosts
from solver.core import Message

Resolver = Callable[[str], Sequence[str]]
"""A name's addresses; none if it has none."""
_SETTING = "PEAKBID_WEBHOOK_HOSTS"
_GLOBAL_UNICAST = ip_network("2000::/3")
# Some versions of Python call these global. 6to4 leads to any IPv4 address, private ones too.
_ALSO_SPECIAL = [ip_network(each) for each in ("192.0.0.0/24", "192.88.99.0/24", "2002::/16", "3fff::/20")]


class RefusedUrlError(Exception):
    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


@dataclass(frozen=True)
class Destination:
    scheme: str
    host: str
    port: int
    path: str
    """With the query."""
    addresses: tuple[str, ...]
    """Those that were checked. The connection goes to one of them, and the name is not looked up again."""


def check_url(url: str, hosts: str, resolve: Resolver) -> Destination:
    """`hosts` is the setting. Raises RefusedUrlError."""
    scheme, host, port, path = _parts(url)
    allowed = allowed_hosts(hosts)
    if literal := _address(host):
        addresses = [literal]
        is_any = is_public(literal) and any(each.host == "*" and port in each.ports for each in allowed)
        if not (is_any or any(each.covers_address(literal, port) for each in allowed)):
            raise _not_listed(str(literal), port)
    elif not any(each.covers_name(host, port) for each in allowed):
        raise _not_listed(host, port)
    elif not (addresses := [address for text in resolve(host) if (address := _address(text))]):
        raise RefusedUrlError(Message("name_not_found", "no address was found for {host}", host=host))
    for address in addresses:
        if is_public(address):
            if scheme == "http":
                message = Message(
                    "https_needed", "must use https, since {host} is on the internet", host=host
                )
                raise RefusedUrlError(message)
        elif _is_no_host(address) or not any(each.covers_address(address, port) for each in allowed):
            # It does not say which: a tenant is not to map the deployment's network by its names.
            message = Message(
                "address_not_allowed",
                "{host} leads to a loopback, private or otherwise special address; if that is meant, whoever "
                "runs the service can add each of its addresses, with the port {port}, to {setting}",
                host=host,
                port=str(port),
                setting=_SETTING,
            )
            raise RefusedUrlError(message)
    return Destination(scheme, host, port, path, tuple(dict.fromkeys(map(str, addresses))))


def is_public(address: IpAddress) -> bool:
    if address.version == 6 and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not address.is_multicast and not any(address in n for n in _ALSO_SPECIAL)


def _is_no_host(address: IpAddress) -> bool:
    """A connection to 0.0.0.0 reaches this machine."""
    return address.is_unspecified or address.is_multicast


def _address(text: str) -> IpAddress | None:
    with suppress(ValueError):
        address = ip_address(text)
        return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
    return None


def _parts(url: str) -> tuple[str, str, int, str]:
    malformed = Message(
        "bad_webhook_url",
        "must be a URL such as https://hooks.example.com/peakbid, in ASCII, with no space, backslash or #",
    )
    try:
        parts = urlsplit(url)
        host, port = (parts.hostname or "").removesuffix("."), parts.port
    except ValueError:
        raise RefusedUrlError(malformed) from None
    if "@" in parts.netloc:
        message = Message(
            "credentials_in_url", "must hold no user name or password; the signature proves who is sending"
        )
        raise RefusedUrlError(message)
    is_plain = re.fullmatch(r"[!-~]+", url) and not re.search(r"[\\#]", url)
    is_host = re.fullmatch(r"(\[[0-9a-f:.]+\]|[\w.-]+)(:[0-9]+)?", parts.netloc.lower()) and (
        _address(host) or (re.fullmatch(HOST_NAME, host) and len(host) <= 253)
    )
    if not (is_plain and is_host and parts.scheme in DEFAULT_PORTS and port != 0):
        raise RefusedUrlError(malformed)
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return parts.scheme, host, port or DEFAULT_PORTS[parts.scheme], path


def _not_listed(host: str, port: int) -> RefusedUrlError:
    entry = f"[{host}]" if ":" in host else host
    message = Message(
        "host_not_allowed",
        "webhooks may not go to {entry}; whoever runs the service can add it to {setting}",
        entry=entry if port in DEFAULT_PORTS.values() else f"{entry}:{port}",
        setting=_SETTING,
    )
    return RefusedUrlError(message)
