"""The guard, on plain values. Nothing here is looked up, and nothing is connected to."""

from datetime import UTC, datetime, timedelta

import pytest

from app.services.webhooks.guard import Destination, RefusedUrlError, check_url
from app.services.webhooks.retries import pause_after, wait_after
from app.settings import load_settings
from solver.core import InputError

PUBLIC, PUBLIC_6 = "93.184.215.14", "2606:2800:21f::1"
SPECIAL = [
    *("127.0.0.1", "127.9.9.9", "0.0.0.0", "10.1.2.3", "172.31.0.1", "192.168.0.1", "169.254.169.254"),
    *("100.64.0.1", "192.0.0.192", "198.18.0.1", "203.0.113.5", "224.0.0.1", "240.0.0.1", "255.255.255.255"),
    *("::1", "::", "fe80::1", "fd00::1", "fec0::1", "ff0e::1", "2001:db8::1", "2001::1", "::10.0.0.1"),
    *("::ffff:127.0.0.1", "::ffff:10.0.0.1", "64:ff9b::10.0.0.1", "2002:a00:1::"),
]


def never(name):
    raise AssertionError(f"{name} was looked up")


def verdict(url, hosts, *addresses):
    try:
        check_url(url, hosts, (lambda _: addresses) if addresses else never)
    except RefusedUrlError as error:
        return error.message.code
    return "allowed"


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("https://hooks.example.com", "hooks.example.com"),
        ("HTTPS://Hooks.Example.COM./a", " other.example.com, HOOKS.example.com. "),
        ("https://a.b.example.com/", "*.example.com"),
        ("https://a.example.com:8443/", "*.example.com:8443"),
        ("https://a.example.com:8443/", "a.example.com:*"),
        ("https://a.example.org/", "*"),
    ],
)
def test_a_listed_name_is_allowed(url, hosts):
    assert verdict(url, hosts, PUBLIC, PUBLIC_6) == "allowed"


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("https://hooks.example.com/", ""),
        ("https://example.com/", "*.example.com"),
        ("https://notexample.com/", "*.example.com,example.com"),
        ("https://a.example.com.example.org/", "*.example.com,a.example.com"),
        ("https://a.example.com/", "example.com"),
        ("https://example.com:8443/", "example.com,*"),
        ("https://example.com/", "example.com:8443"),
        ("https://example.com/", "0.0.0.0/0"),
        (f"https://{PUBLIC}/", "*.example.com"),
        ("http://10.0.1.1/", "10.0.0.0/24"),
        ("http://10.0.0.1:6379/", "10.0.0.0/24,10.0.0.1:9000"),
        ("http://[::1]/", "127.0.0.1"),
    ],
)
def test_what_is_not_listed_is_refused_without_a_lookup(url, hosts):
    assert verdict(url, hosts) == "host_not_allowed"


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("http://10.0.0.7/", "10.0.0.0/24"),
        ("http://10.0.0.7:9000/", "10.0.0.0/24:9000"),
        ("http://[::ffff:10.0.0.7]/", "10.0.0.7"),
        ("http://[::1]:9000/", "[::1]:*"),
        ("https://[fd00::7]/", "fd00::/8"),
        (f"https://{PUBLIC}/", "*"),
    ],
)
def test_a_listed_address_is_allowed(url, hosts):
    assert verdict(url, hosts) == "allowed"


def test_a_special_address_is_refused_however_it_is_reached():
    for address in SPECIAL:
        literal = f"[{address}]" if ":" in address else address
        assert verdict(f"https://{literal}/", "*:*") == "host_not_allowed", address
        for found in ([address], [PUBLIC, address]):
            assert verdict("https://example.com/", "*,example.com", *found) == "address_not_allowed", address


def test_a_name_may_lead_to_a_private_address_that_is_listed_too():
    url = "http://scada.internal:9000/in?token=1"
    to = check_url(url, "scada.internal:9000,10.0.0.0/24:9000", lambda _: ["10.0.0.7", "::ffff:10.0.0.7"])
    assert to == Destination("http", "scada.internal", 9000, "/in?token=1", ("10.0.0.7",))
    assert verdict(url, "scada.internal:9000,10.0.0.0/24", "10.0.0.7") == "address_not_allowed"
    assert verdict(url, "scada.internal:9000,0.0.0.0/0:*", "0.0.0.0") == "address_not_allowed"
    with pytest.raises(RefusedUrlError, match=r"no address was found for scada\.internal"):
        check_url(url, "*:*", lambda _: [])


def test_plain_http_never_crosses_the_internet():
    assert verdict("http://example.com/", "example.com", PUBLIC) == "https_needed"
    assert verdict(f"http://{PUBLIC}/", PUBLIC) == "https_needed"


def test_a_url_that_could_be_read_in_two_ways_is_refused():
    for url in (
        *("", "example.com", "//example.com", "https://", "ftp://example.com/", "file:///x", "https://[::1"),
        *(
            "https://2130706433/",
            "https://0x7f.1/",
            "https://127.1/",
            "https://0177.0.0.1/",
            "https://a..com/",
        ),
        *(
            "https://example.com:0/",
            "https://example.com:99999/",
            "https://example.com:x/",
            "https://a[::1]b/",
        ),
        *(
            "https://example.com/a b",
            "https://example.com/\r\nA: b",
            "https://exa\tmple.com/",
            "https://例子.com/",
        ),
        *(
            "https://example.com\\.a.com/",
            "https://example.com/#a",
            "https://[fe80::1%25eth0]/",
            "https://%65.com/",
        ),
    ):
        assert verdict(url, "*:*,0.0.0.0/0:*,[::/0]:*") == "bad_webhook_url", url
    for url in ("https://user:word@example.com/", "https://example.com@example.org/"):
        assert verdict(url, "*") == "credentials_in_url"


@pytest.mark.parametrize(
    "entry",
    ["https://example.com", "example.com/a", "a*.com", "10.0.0.1/8", "example.com:0", "a.com:70000", "1.2.3"],
)
def test_a_bad_entry_in_the_setting_is_named(entry):
    with pytest.raises(InputError, match=r"PEAKBID_WEBHOOK_HOSTS.*is not a host"):
        load_settings(webhook_hosts=f"example.org,{entry}")


def test_waits_grow_and_vary_and_end_after_about_three_days():
    waits = [wait_after("bid.failed", failures) for failures in range(1, 12)]
    assert timedelta(hours=60) < sum(waits, timedelta()) < timedelta(hours=91)
    assert waits[:8] == sorted(waits[:8]) and wait_after("bid.failed", 12) is None
    firsts = {wait_after("bid.failed", 1).total_seconds() for _ in range(20)}
    assert len(firsts) > 10 and 4 <= min(firsts) < max(firsts) <= 6
    assert wait_after("setpoints.issued", 4) and not wait_after("setpoints.issued", 5)


def test_retry_after_is_read_in_both_forms_and_bounded():
    now = datetime(2026, 7, 15, 10, tzinfo=UTC)
    for text, seconds in {
        " 120": 120,
        "Wed, 15 Jul 2026 10:03:00 GMT": 180,
        "Wed Jul 15 10:03:00 2026": 180,
        "Wed, 15 Jul 2020 10:03:00 GMT": 0,
        "9" * 5000: 3600,
        "soon": 5,
        "-1": 5,
        None: 5,
    }.items():
        assert pause_after(429, text, now) == timedelta(seconds=seconds), text
    assert pause_after(500, None, now) is None
