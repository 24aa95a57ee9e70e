import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from app.db.engine import Database
from app.db.migrate import all_tables, migrate, migrating, upgrade
from solver.core.errors import InputError
from tests.stacks import environment

ON_A_SIGNAL = """
import sys
from app.db.engine import Database
from app.db.migrate import migrate
print(flush=True)
input()
print(migrate(Database(sys.argv[1])))
"""


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        yield database


def test_the_migrations_make_the_models(database):
    assert migrate(database) and not migrate(database)
    with database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), all_tables()) == []
        assert not database.is_sqlite or connection.scalar(text("PRAGMA foreign_keys"))


@pytest.mark.slow
def test_processes_that_start_at_once_migrate_once(database_url):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment()}
    racers = [subprocess.Popen([sys.executable, "-c", ON_A_SIGNAL, database_url], **pipes) for _ in range(3)]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.write(b"\n")
        racer.stdin.flush()
    assert sorted(racer.communicate(timeout=60)[0].strip() for racer in racers) == [
        b"False",
        b"False",
        b"True",
    ]


@pytest.mark.slow
def test_a_migration_that_is_interrupted_leaves_nothing_behind(database):
    with pytest.raises(KeyError), migrating(database) as connection:
        upgrade(connection, "head")
        raise KeyError
    assert inspect(database.engine).get_table_names() == []


def test_a_later_release_s_database_is_left_alone(database):
    migrate(database)
    with database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="upgrade peakbid"):
        migrate(database)


def test_the_developers_page_gives_the_next_number():
    root = Path(__file__).parents[2]
    count = len(list(root.glob("migrations/versions/0*.py")))
    assert f"--rev-id {count + 1:04} " in (root / "DEVELOPERS.md").read_text()
