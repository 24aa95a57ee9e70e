"""The entries of PEAKBID_WEBHOOK_HOSTS, and what each of them covers."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network

IpAddress = IPv4Address | IPv6Address
DEFAULT_PORTS = {"http": 80, "https": 443}
# A resolver reads 2130706433 and 0x7f.1 as addresses, so the last label must begin with a letter.
HOST_NAME = r"(?:[a-z0-9_-]{1,63}\.)*[a-z][a-z0-9_-]{0,62}"
_ENTRY = re.compile(r"(?:\[(?P<bracketed>[^]]+)\]|(?P<plain>[^:]+))(?::(?P<port>[0-9]{1,5}|\*))?")


@dataclass(frozen=True)
class AllowedHost:
    host: str | IPv4Network | IPv6Network
    """A name, which may begin with `*.` or be `*`; or a network."""
    ports: range | tuple[int, ...]

    def covers_name(self, name: str, port: int) -> bool:
        if not isinstance(self.host, str) or port not in self.ports:
            return False
        return name.endswith(self.host[1:]) if self.host.startswith("*") else name == self.host

    def covers_address(self, address: IpAddress, port: int) -> bool:
        return not isinstance(self.host, str) and address in self.host and port in self.ports


def allowed_hosts(setting: str) -> list[AllowedHost]:
    """Raises ValueError, which names the entry."""
    return [_entry(text) for text in setting.lower().replace(",", " ").split()]


def _entry(text: str) -> AllowedHost:
    parts = _ENTRY.fullmatch(text)
    host, port = (parts["bracketed"] or parts["plain"], parts["port"]) if parts else (text, None)
    ports = range(1, 65536) if port == "*" else (int(port),) if port else tuple(DEFAULT_PORTS.values())
    try:
        if not 0 < ports[0] < 65536:
            raise ValueError
        is_name = re.fullmatch(rf"\*|(?:\*\.)?{HOST_NAME}\.?", host)
        return AllowedHost(host.removesuffix(".") if is_name else ip_network(host), ports)
    except ValueError:
        # What was meant for a URL may hold a token.
        shown = "a URL" if "://" in text or "@" in text else ascii(text)
        raise ValueError(
            f"{shown} is not a host; write each as hooks.example.com, *.example.com:8443, 10.0.0.0/24:9000 "
            "or [::1]:*"
        ) from None
