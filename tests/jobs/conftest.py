from contextlib import closing

import pytest

from app.db.engine import Database
from app.db.migrate import migrate
from tests.jobs.rig import Rig


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        yield database


@pytest.fixture
def rig(database_url, tmp_path):
    with Rig(database_url, tmp_path) as rig:
        yield rig
