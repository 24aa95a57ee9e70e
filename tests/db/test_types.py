from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from sqlalchemy import Column, MetaData, Table, select, type_coerce
from sqlalchemy.exc import StatementError

from app.db.engine import Database
from app.db.types import ExactDecimal, UtcTime, VersionedJson

SAMPLES = Table(
    "samples",
    MetaData(),
    Column("at", UtcTime),
    Column("money", ExactDecimal),
    Column("document", VersionedJson),
)


@pytest.fixture
def session(database_url):
    with closing(Database(database_url)) as database, database.write() as session:
        SAMPLES.create(session.connection())
        yield session


def test_values_come_back_as_they_went_in(session):
    at = datetime(2026, 7, 15, 8, tzinfo=timezone(timedelta(hours=8)))
    document = {"z": "电\x00", "a": [0.1, None]}
    session.execute(SAMPLES.insert().values(at=at, money=Decimal("12345678901234567.10"), document=document))
    row = session.execute(select(SAMPLES).where(SAMPLES.c.at == datetime(2026, 7, 15, tzinfo=UTC))).one()
    assert (row.at, str(row.money)) == (at, "12345678901234567.10")
    assert list(row.document.items()) == list(document.items())


@pytest.mark.parametrize("values", [{"at": datetime(2026, 7, 15)}, {"document": {"gap": float("inf")}}])
def test_what_could_not_be_read_back_is_refused(session, values):
    with pytest.raises(StatementError):
        session.execute(SAMPLES.insert().values(values))


def test_an_old_document_is_upgraded_and_a_newer_one_is_refused(session):
    later = VersionedJson((lambda old: {"power_kw": old["power"]},))
    session.execute(SAMPLES.insert().values(document={"power": 5}))
    assert session.scalar(select(type_coerce(SAMPLES.c.document, later))) == {"power_kw": 5}
    session.execute(SAMPLES.update().values(document=type_coerce({"power_kw": 6}, later)))
    with pytest.raises(ValueError, match="later release"):
        session.scalar(select(SAMPLES.c.document))
