import pytest

from tests.automatic.works import Works, stage_on
from tests.stacks import fresh_database


@pytest.fixture(scope="package")
def stage(tmp_path_factory):
    """One service and its solver processes for all these tests, each of which is a tenant of its own."""
    with fresh_database(tmp_path_factory.mktemp("automatic")) as url, stage_on(url) as found:
        yield found


@pytest.fixture
def works(stage):
    with Works(stage) as found:
        yield found
