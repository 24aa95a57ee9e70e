"""Which broker is called, and whom its password is told."""

from contextlib import closing

import pytest

from app.jobs.broker import QUEUE, Publisher, celery_app
from app.settings import Settings, load_settings
from solver.core import InputError
from tests.jobs.rig import Rig
from tests.jobs.test_outages import messages_read
from tests.servers import TlsRedis
from tests.stacks import until

OWN, OTHER = "IP:127.0.0.1", "DNS:broker.invalid"


def logins(broker):
    calls = broker.client.info("commandstats")
    return sum(calls.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("auth", "hello"))


@pytest.mark.servers
@pytest.mark.parametrize(
    ("name", "query"), [(OTHER, ""), (OWN, ""), (OTHER, "?ssl_ca_certs={}")], ids=["both", "signer", "name"]
)
def test_a_certificate_that_proves_nothing_gets_no_password(name, query, tmp_path, caplog):
    with TlsRedis(name) as broker:
        url, before = broker.url + query.format(broker.certificate), logins(broker)
        with closing(Publisher(Settings(broker_url=url))) as publisher:
            publisher.publish(["job"])
            [warning] = until(lambda: [r for r in caplog.records if "is unavailable" in r.message])
        assert "certificate verify failed" in warning.error
        assert logins(broker) == before and not broker.client.llen(QUEUE)


@pytest.mark.servers
def test_a_worker_with_an_unproven_broker_says_so_and_works_from_the_database(tmp_path):
    with TlsRedis(OTHER) as broker, Rig(f"sqlite:///{tmp_path}/jobs.db", tmp_path, broker.url) as rig:
        before, worker = logins(broker), rig.worker()
        worker.wait_for(lambda: "certificate verify failed" in worker.log)
        assert rig.job().ended().status == "succeeded"
        assert logins(broker) == before


@pytest.mark.servers
@pytest.mark.parametrize(
    ("name", "query"),
    [(OWN, "?ssl_ca_certs={}"), (OTHER, "?ssl_cert_reqs=none")],
    ids=["trusted", "opted out"],
)
def test_jobs_travel_over_tls(name, query, tmp_path):
    with TlsRedis(name) as broker:
        url = broker.url + query.format(broker.certificate)
        with Rig(f"sqlite:///{tmp_path}/jobs.db", tmp_path, url) as rig:
            job = rig.job()
            until(lambda: broker.client.llen(QUEUE))
            worker = rig.worker()
            until(lambda: messages_read(broker))
            assert job.ended().status == "succeeded"
            assert ("is not checked" in worker.log) == (name == OTHER)


def test_another_programs_celery_settings_are_ignored(monkeypatch):
    for name in ("URL", "READ_URL", "WRITE_URL"):
        monkeypatch.setenv(f"CELERY_BROKER_{name}", "redis://127.0.0.1/9")
    conf = celery_app(Settings(broker_url="redis://127.0.0.1/1")).conf
    assert conf.broker_read_url == conf.broker_write_url == "redis://127.0.0.1/1"


@pytest.mark.parametrize("url", ["rediss://host/0?ssl_cert_reqs=no", "redis://host/0?ssl_ca_certs=ca.pem"])
def test_a_tls_option_that_would_not_work_is_refused(url):
    with pytest.raises(InputError, match=r"PEAKBID_BROKER_URL.*ssl_"):
        load_settings(broker_url=url)
