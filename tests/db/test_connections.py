"""PostgreSQL as operators have it: behind PgBouncer, as one of two hosts, or frozen."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext, suppress
from types import SimpleNamespace

import psycopg
import pytest
from sqlalchemy import func, make_url, select

from app.db.backup import back_up, restore_from
from app.db.engine import UNAVAILABLE, Database
from app.db.migrate import migrating
from app.db.postgresql import _Dialer
from solver.core import InputError
from tests.api.conftest import service_on
from tests.api.desk import Desk, meter, ok, refused
from tests.servers import PgBouncer, Postgres
from tests.stacks import PATIENCE_S, free_port, fresh_database, until


@pytest.fixture(scope="module")
def postgres():
    with Postgres(durable=False) as server:
        yield server


@pytest.fixture
def url(postgres, tmp_path):
    with fresh_database(tmp_path, postgres.url) as url:
        yield url


def through(server, url):
    return make_url(url).set(port=server.port).render_as_string(hide_password=False)


def one(database):
    with database.read() as session:
        return session.scalar(select(1))


@pytest.mark.servers
def test_a_days_work_and_a_backup_go_through_pgbouncer_in_transaction_mode(postgres, url, tmp_path):
    with fresh_database(tmp_path, postgres.url) as second, PgBouncer(postgres) as pooler:
        with service_on(through(pooler, url), broker_url=None) as client:
            desk = Desk(client)
            with ThreadPoolExecutor(6) as pool:
                plants = list(pool.map(lambda _: desk.plant(), range(60)))
                assert all(pool.map(lambda plant: ok(desk.get(f"/v1/plants/{plant}")), plants))
            assert ok(desk.act(desk.solved(), "measurements", meter()), 201)["net"] == "600.00"
            rows = back_up(client.app.state.database, tmp_path / "backup.db")
        with closing(Database(through(pooler, second))) as target:
            assert restore_from(tmp_path / "backup.db", target) == rows > 120


@pytest.mark.servers
@pytest.mark.parametrize(("text", "threshold"), [("None", None), ("5", 5), ("0", 0)])
def test_prepared_statements_can_be_set_in_the_url(url, text, threshold):
    with closing(Database(f"{url}?prepare_threshold={text}")) as database, database.engine.connect() as own:
        assert own.connection.driver_connection.prepare_threshold == threshold


@pytest.mark.servers
@pytest.mark.parametrize(
    "form",
    [
        "127.0.0.1:{down},127.0.0.1:{up}/postgres?target_session_attrs=read-write",
        "/postgres?host=127.0.0.1,127.0.0.1&port={down},{up}",
        "/postgres?host=127.0.0.1:{down}&host=127.0.0.1:{up}",
    ],
)
def test_the_second_of_two_hosts_is_used_when_the_first_is_down(postgres, form):
    hosts = form.format(down=free_port(), up=postgres.port)
    with closing(Database(f"postgresql://peakbid:{postgres.password}@{hosts}")) as database:
        assert one(database) == 1
        assert "127.0.0.1" in str(database) and postgres.password not in str(database)


def test_hosts_may_leave_out_their_port_or_be_ipv6():
    database = Database("postgresql://me:a,b@[::1]:6432,standby,[::2]/prices")
    given = database.engine.dialect.create_connect_args(database.url)[1]
    assert (given["host"], given["port"], given["password"]) == ("::1,standby,::2", "6432,5432,5432", "a,b")


@pytest.mark.parametrize("rest", ["db:port/x", "db/x?prepare_threshold=soon", "db/x?host=a,b&port=1,2,3"])
def test_a_url_that_cannot_be_read_is_named_without_its_password(rest):
    with pytest.raises(InputError, match="PEAKBID_DATABASE_URL") as caught:
        Database(f"postgresql://me:hunter2@{rest}")
    assert "hunter2" not in str(caught.value)


@pytest.mark.servers
@pytest.mark.parametrize("pooled", [False, True], ids=["direct", "pgbouncer"])
def test_a_silent_database_gives_503_until_it_answers_again(postgres, url, pooled):
    with (
        PgBouncer(postgres) if pooled else nullcontext(postgres) as server,
        service_on(f"{through(server, url)}?connect_timeout=2", broker_url=None, workers=0) as client,
        ThreadPoolExecutor(30) as pool,
    ):
        plant = Desk(client).plant()
        with postgres.frozen():
            for answer in pool.map(client.get, ["/readyz", "/v1/plants"] * 15, timeout=PATIENCE_S):
                refused(answer, 503, "database_unavailable")
            ok(client.get("/healthz"))
        until(lambda: client.get(f"/v1/plants/{plant}").is_success)


@pytest.mark.servers
def test_a_statement_with_no_answer_is_given_up_except_in_a_migration(url, monkeypatch):
    monkeypatch.setattr("app.db.engine._BUSY_S", 0.5)
    with closing(Database(url)) as database:
        with migrating(database) as connection:
            connection.execute(select(func.pg_sleep(1)))
        with pytest.raises(UNAVAILABLE, match="no answer"), database.write() as session:
            session.execute(select(func.pg_sleep(PATIENCE_S)))
        assert database.engine.pool.checkedout() == 0


def test_a_silent_database_is_tried_by_one_caller_at_a_time(monkeypatch):
    clock, dialer = SimpleNamespace(now=0), _Dialer()
    monkeypatch.setattr("app.db.postgresql.time", SimpleNamespace(monotonic=lambda: clock.now))

    def may_try():
        with suppress(psycopg.OperationalError), dialer.turn():
            return True
        return False

    with pytest.raises(psycopg.OperationalError), dialer.turn():
        clock.now += 3
        raise psycopg.OperationalError
    assert not may_try()
    clock.now += 1
    with dialer.turn():
        assert not may_try()
    with dialer.turn():
        assert may_try()
