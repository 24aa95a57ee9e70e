"""Warnings that travel with a result."""

from solver.core.documents import Record
from solver.core.messages import Message


class Notice(Record):
    code: str
    detail: str

    @classmethod
    def of(cls, message: Message) -> "Notice":
        return cls(code=message.code, detail=message)
