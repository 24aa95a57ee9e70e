from contextlib import closing

import pytest
from sqlalchemy import insert, select, text

from app.db import backup
from app.db.backup import back_up, restore_from
from app.db.engine import Database
from app.db.migrate import all_tables, migrate, migrating, upgrade
from app.db.tables.job import NEVER, Job
from app.jobs.leases import Leases
from app.jobs.queue import enqueue
from app.services.example import seed
from app.services.job_kinds import KINDS
from app.services.keys import KeyRequest, create_key, find_key
from app.settings import Settings
from solver.core.errors import InputError
from tests.stacks import fresh_database, settings_for


@pytest.fixture
def source(database_url):
    with closing(Database(database_url)) as database:
        yield database


@pytest.fixture
def target(tmp_path):
    with fresh_database(tmp_path) as url, closing(Database(url)) as database:
        yield database


def contents(database):
    with database.read() as session:
        tables = all_tables().tables.items()
        return {name: session.execute(select(t).order_by(*t.primary_key)).all() for name, t in tables}


def add_job(database):
    with database.write() as session:
        enqueue(session, kind=KINDS["bid"], tenant_id="first", payload={}, time_limit_s=1)


@pytest.mark.slow
def test_a_restored_database_holds_the_same_and_goes_on_with_its_queue(source, target, tmp_path):
    migrate(source)
    bid_id = seed(source)
    key = create_key(source, request=KeyRequest(tenant="北方")).key
    file = tmp_path / "my backup #1.db"
    rows = back_up(source, file)
    assert file.stat().st_mode & 0o777 == 0o600

    migrate(target)
    assert restore_from(file, target) == rows > 5
    assert contents(target) == contents(source)
    assert find_key(target, secret=key)
    leases = Leases(target, settings_for(f"sqlite:///{file}"), KINDS, "worker")
    lease = leases.claim("bidding")
    assert lease.job_id == bid_id and leases.payload(lease)

    before = contents(target)
    with pytest.raises(InputError, match="already holds data"):
        restore_from(file, target)
    with pytest.raises(InputError, match="already exists"):
        back_up(target, file)
    assert contents(target) == before


@pytest.mark.slow
def test_a_backup_is_of_one_moment_and_holds_up_no_writer(source, target, tmp_path, monkeypatch):
    migrate(source)
    add_job(source)
    before = contents(source)
    with monkeypatch.context() as patch:
        patch.setattr(backup, "upgrade", lambda *args: (seed(source), upgrade(*args)))
        back_up(source, tmp_path / "backup.db")
    restore_from(tmp_path / "backup.db", target)
    assert contents(target) == before != contents(source)


@pytest.mark.slow
def test_an_earlier_release_s_backup_is_migrated(source, target, tmp_path):
    with migrating(source) as connection:
        upgrade(connection, "0001")
        # Only the columns that are given, or have a default, are written: those that the table had then.
        job = {"kind": "bid", "lane": "bidding", "tenant_id": "first", "payload": {}, "time_limit_s": 1}
        connection.execute(insert(Job).values(**job, due_at=NEVER))
    back_up(source, tmp_path / "backup.db")
    migrate(target)
    restore_from(tmp_path / "backup.db", target)
    assert len(contents(target)["jobs"]) == 1


@pytest.mark.slow
def test_a_damaged_backup_is_refused(source, target, tmp_path):
    migrate(source)
    file = tmp_path / "backup.db"
    back_up(source, file)
    for damaged in (file.read_bytes()[:20_000], b"day,kw\n" * 100, b""):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            restore_from(file, target)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a%20b", "a?b#c", "100%"])
def test_any_folder_takes_a_backup_and_nothing_is_left_elsewhere(source, target, tmp_path, name):
    migrate(source)
    (folder := tmp_path / "backups" / name).mkdir(parents=True)
    rows = back_up(source, file := folder / f"{name}.db")
    assert sorted(folder.parent.rglob("*")) == [folder, file] and file.stat().st_mode & 0o777 == 0o600
    assert restore_from(file, target) == rows


def test_the_default_database_lies_in_the_data_folder_whatever_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr("app.settings.user_data_path", lambda *_, **__: tmp_path / "a%20b?c")
    monkeypatch.delenv("PEAKBID_DATABASE_URL", raising=False)
    with closing(Database(Settings().database_url)) as database:
        migrate(database)
    assert list(tmp_path.glob("*/*")) == [tmp_path / "a%20b?c" / "peakbid.db"]


@pytest.mark.slow
@pytest.mark.parametrize("migrated", [False, True])
def test_a_restore_leaves_other_tables_as_they_are(source, target, tmp_path, migrated):
    migrate(source)
    add_job(source)
    back_up(source, tmp_path / "backup.db")
    if migrated:
        migrate(target)
    run(
        target,
        "CREATE TABLE notes (n INTEGER)",
        "INSERT INTO notes VALUES (7)",
        "CREATE TABLE bare (n INTEGER)",
    )
    restore_from(tmp_path / "backup.db", target)
    assert contents(target) == contents(source)
    with target.read() as session:
        assert session.scalar(text("SELECT n + (SELECT count(*) FROM bare) FROM notes")) == 7


@pytest.mark.slow
def test_a_restore_names_the_tables_that_are_in_its_way(source, target, tmp_path):
    migrate(source)
    back_up(source, tmp_path / "backup.db")
    run(target, "CREATE TABLE jobs (title TEXT)")
    with pytest.raises(InputError, match="names that it needs: jobs; restore into a new database"):
        restore_from(tmp_path / "backup.db", target)


def run(database, *statements):
    with database.write() as session:
        for statement in statements:
            session.execute(text(statement))
