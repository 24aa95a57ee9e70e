import pytest

from tests.operation.made import example, solved, works


@pytest.fixture(scope="package")
def small():
    return solved(works())


@pytest.fixture(scope="package")
def sunny():
    return solved(example("sunny"))
