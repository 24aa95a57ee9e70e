"""Doing a request once, however often and however concurrently it is sent."""

import hashlib
from collections.abc import Callable
from datetime import timedelta

from pydantic import BaseModel
from sqlalchemy import delete
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.tenant import AnswerRow
from app.services.errors import ServiceError
from app.services.scope import Scope
from solver.core import Message

KEPT_FOR = timedelta(days=7)
_DONE_TO = "done_to"
"""In a stored answer, while its work is unfinished: the mark of the last step that was committed."""


class KeyReusedError(ServiceError):
    status, code = 422, "idempotency_key_reused"


class KeyedRequest:
    """A request with an Idempotency-Key. `render` makes the answer to keep from what the work returns.

    Both ways of doing it return the answer, and whether it is a repeat. A request that stored nothing is not
    kept, so its key can be used again.
    """

    def __init__(
        self, scope: Scope, *, key: str, request_sha256: str, render: Callable[[BaseModel], Json]
    ) -> None:
        self._scope, self._request_sha256, self._render = scope, request_sha256, render
        self._key_sha256 = hashlib.sha256(key.encode()).hexdigest()
        self._own: Json | None = None
        """The answer, if it is this request that stored it."""

    def once(self, work: Callable[[], BaseModel]) -> tuple[Json, bool]:
        """The answer is committed with the work.

        Of two racing requests one breaks the primary key, is rolled back whole, and returns the other's
        answer; and a crash leaves no key marked as in progress.
        """

        def together() -> None:
            with self._scope.atomic():
                answer = self._render(work())
                with self._scope.write() as session:
                    self._add(session, answer)
            self._own = answer

        return self._answer(together)

    def once_in_steps(self, work: Callable[["KeyedRequest"], BaseModel]) -> tuple[Json, bool]:
        """For work too large for one transaction, which calls `claim_step` in each of its own.

        A repeat goes on from the last step that was committed, whether the first request failed or is still
        running, and gets the answer that the first one meant to give.
        """
        return self._answer(lambda: work(self))

    def claim_step(self, session: Session, mark: str, *, result: BaseModel, last: bool) -> bool:
        """False if it is done already. Marks ascend. The caller holds a lock that a repeat needs too."""
        progress = {} if last else {_DONE_TO: mark}
        if (row := self._row(session)) is None:
            answer = self._render(result)
            self._add(session, answer | progress)
            self._own = answer
            return True
        if _DONE_TO not in row.answer:
            return False
        is_due: bool = mark > row.answer[_DONE_TO]
        if is_due or last:
            row.answer = {name: value for name, value in row.answer.items() if name != _DONE_TO} | progress
        return is_due

    def amend(self, result: BaseModel) -> None:
        """Replaces the answer, after the last step, with one that also tells what followed from it."""
        with self._scope.write() as session:
            if row := self._row(session):
                row.answer = self._own = self._render(result)

    def _answer(self, work: Callable[[], object]) -> tuple[Json, bool]:
        if (answer := self._finished()) is None:
            try:
                work()
            except (IntegrityError, ServiceError) as error:
                # The loser may also be refused because of what the winner did, such as filling the queue.
                if getattr(error, "status", 0) >= 500 or self._finished() is None:
                    raise
            answer = self._own or self._finished()
        assert answer is not None
        return answer, self._own is None

    def _finished(self) -> Json | None:
        with self._scope.read() as session:
            row = self._row(session)
        return None if row is None or _DONE_TO in row.answer else row.answer

    def _row(self, session: Session) -> AnswerRow | None:
        row = session.get(AnswerRow, (self._scope.tenant_id, self._key_sha256))
        if row is not None and row.request_sha256 != self._request_sha256:
            raise KeyReusedError(
                Message(
                    "idempotency_key_reused",
                    "This Idempotency-Key was used for another request. Send a new key with each new "
                    "request.",
                )
            )
        return row

    def _add(self, session: Session, answer: Json) -> None:
        tenant_id = self._scope.tenant_id
        old = AnswerRow.created_at < utc_now() - KEPT_FOR
        session.execute(delete(AnswerRow).where(old, AnswerRow.tenant_id == tenant_id))
        session.add(
            AnswerRow(
                tenant_id=tenant_id,
                key_sha256=self._key_sha256,
                request_sha256=self._request_sha256,
                answer=answer,
            )
        )
        session.flush()
