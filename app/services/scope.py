"""The database as one tenant sees it."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.db.engine import Database
from app.db.tables.owned import Owned
from app.db.tables.plant import PlantRow
from app.services.errors import ForbiddenError, NotFoundError
from app.services.wording import NOUNS
from app.settings import Settings
from solver.core import Message

ID_PATTERN = r"^[0-9a-f-]{36}$"
_Row = TypeVar("_Row", bound=Owned)


class Scope:
    """What every service is given. It belongs to one request, and to one thread at a time."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        tenant_id: str,
        *,
        read_only: bool = False,
        plant_id: str | None = None,
    ) -> None:
        self.settings = settings
        self.tenant_id = tenant_id
        self.read_only = read_only
        self.plant_id = plant_id
        """If set, no other plant can be reached by its id."""
        self._database = database
        self._transaction: ExitStack | None = None
        self._session: Session | None = None

    @contextmanager
    def read(self) -> Iterator[Session]:
        if self._session is not None:
            yield self._session
        else:
            with self._database.read() as session:
                yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        self.require_write()
        with self.atomic():
            assert self._transaction is not None
            if self._session is None:
                self._session = self._transaction.enter_context(self._database.write())
            yield self._session
            self._session.flush()

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Joins the writes inside it. It begins at the first, so a solve before that holds no lock."""
        if self._transaction is not None:
            yield
            return
        try:
            with ExitStack() as self._transaction:
                yield
        finally:
            self._transaction = self._session = None

    @contextmanager
    def bulk_write(self) -> Iterator[Session]:
        """One of a long run of short transactions, which leaves other writers their turn."""
        self.require_write()
        assert self._transaction is None, "it commits by itself"
        with self._database.bulk_write() as session:
            yield session

    def require_write(self) -> None:
        if self.read_only:
            raise ForbiddenError(
                Message("read_only_key", "This key is read-only. Use a read-write key."), code="read_only_key"
            )

    def select(self, table: type[_Row]) -> Select[_Row]:
        return select(table).where(table.tenant_id == self.tenant_id)

    def get(self, session: Session, table: type[_Row], row_id: str, *, lock: bool = False) -> _Row:
        """The tenant's row with this id. Raises NotFoundError, the same for another's row as for none."""
        query = self.select(table).where(table.id == row_id)
        if lock:
            query = query.with_for_update(key_share=True).execution_options(populate_existing=True)
        is_hidden = table is PlantRow and self.plant_id not in (None, row_id)
        row = session.scalar(query) if re.fullmatch(ID_PATTERN, row_id) and not is_hidden else None
        if row is None:
            raise NotFoundError(
                Message(
                    "unknown_id",
                    "There is no {noun} with the id {id}.",
                    noun=NOUNS[table],
                    id=ascii(row_id[:64]),
                )
            )
        return row
