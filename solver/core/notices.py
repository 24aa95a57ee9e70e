"""Warnings that travel with a result."""

from pydantic import Field

from solver.core.messages import Message
from solver.core.phrases import Params, Template, Worded


class Notice(Worded):
    """Something to know about a result, which is valid all the same."""

    code: str = Field(description="What it is about. Stable, unlike the text")
    detail: str = Field(description="The notice in English")
    template: Template = None
    params: Params = Field(default_factory=dict)

    @classmethod
    def of(cls, message: Message) -> "Notice":
        return cls(code=message.code, detail=message)

    def __hash__(self) -> int:
        return hash((self.code, self.detail))
