"""Doing a request once, however often and however concurrently it is sent."""

import hashlib
from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import delete
from sqlalchemy.exc import IntegrityError

from app.db.base import Json, utc_now
from app.db.tables.tenant import AnswerRow
from app.services.errors import ServiceError
from app.services.scope import Scope
from solver.core import Message

KEPT_FOR = timedelta(days=7)


class KeyReusedError(ServiceError):
    status, code = 422, "idempotency_key_reused"


def once(scope: Scope, *, key: str, request_sha256: str, work: Callable[[], Json]) -> tuple[Json, bool]:
    """The answer, and whether it is a repeat. A failure is not kept, so its key can be used again.

    The answer is committed with the work. Of two racing requests one breaks the primary key, is rolled
    back whole, and returns the other's answer; and a crash leaves no key marked as in progress.
    """
    key_sha256 = hashlib.sha256(key.encode()).hexdigest()

    def stored() -> Json | None:
        with scope.read() as session:
            row = session.get(AnswerRow, (scope.tenant_id, key_sha256))
        if row is not None and row.request_sha256 != request_sha256:
            raise KeyReusedError(
                Message(
                    "idempotency_key_reused",
                    "This Idempotency-Key was used for another request. Send a new key with each new "
                    "request.",
                )
            )
        return None if row is None else row.answer

    if (answer := stored()) is not None:
        return answer, True
    try:
        with scope.atomic():
            answer = work()
            with scope.write() as session:
                old = AnswerRow.created_at < utc_now() - KEPT_FOR
                session.execute(delete(AnswerRow).where(old, AnswerRow.tenant_id == scope.tenant_id))
                session.add(
                    AnswerRow(
                        tenant_id=scope.tenant_id,
                        key_sha256=key_sha256,
                        request_sha256=request_sha256,
                        answer=answer,
                    )
                )
    except (IntegrityError, ServiceError):
        # The loser may also be refused because of what the winner did, such as filling the queue.
        if (answer := stored()) is None:
            raise
        return answer, True
    return answer, False
