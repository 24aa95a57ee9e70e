from contextlib import closing

import pytest

from app.db.engine import Database
from app.db.migrate import migrate
from app.jobs.kinds import KINDS
from tests.jobs.bodies import kinds
from tests.jobs.rig import Rig


@pytest.fixture(autouse=True)
def trial_kinds(monkeypatch):
    for name, kind in kinds().items():
        monkeypatch.setitem(KINDS, name, kind)


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        yield database


@pytest.fixture
def rig(database_url, tmp_path):
    with Rig(database_url, tmp_path) as rig:
        yield rig
