"""The ways in which a request to the solver can fail."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from solver.core.messages import Message, code_of

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, and what to do about it."""

    location: Location
    message: str

    @property
    def field(self) -> str:
        """The location as a person writes it, such as `forecast.series.load_kw[3]`."""
        parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.location)
        return "".join(parts).lstrip(".")

    @property
    def code(self) -> str:
        """What kind of fault it is; `invalid` if its message is plain text."""
        return code_of(self.message)

    @property
    def sentence(self) -> Message:
        """The message, after its location."""
        if self.location:
            return Message(self.code, "{field}: {message}", field=self.field, message=self.message)
        if isinstance(self.message, Message):
            return self.message
        return Message(self.code, "{reason}", reason=self.message)

    def __str__(self) -> str:
        return str(self.sentence)


@dataclass(frozen=True)
class Shortfall:
    """Power that a plant cannot supply in one interval; negative when it cannot absorb it."""

    carrier: str
    start: datetime
    missing_kw: float
    site: str | None = None


class PeakbidError(Exception):
    """Base of every error that the solver raises on purpose. `code` is stable; the text is not."""

    code = "error"

    @property
    def message(self) -> str:
        """The text. Unlike `str(error)`, it is still a Message if it was raised as one."""
        return message_of(self)


class InputError(PeakbidError):
    """The input is wrong. Every fault that was found is listed."""

    code = "invalid_input"
    _SHOWN = 20

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        lines = [str(fault) for fault in self.faults[: self._SHOWN]]
        if len(self.faults) > self._SHOWN:
            lines.append(f"... and {len(self.faults) - self._SHOWN} more")
        super().__init__("\n".join(lines))

    @property
    def message(self) -> Message:
        """The faults as one sentence, where the text has a line for each."""
        clauses = [fault.sentence for fault in self.faults[: self._SHOWN]]
        if (more := len(self.faults) - self._SHOWN) > 0:
            clauses.append(Message("more_faults", "... and {count} more", count=more))
        return clauses[0] if len(clauses) == 1 else Message(self.code, "{faults}", faults=tuple(clauses))

    @classmethod
    def at(cls, location: Location, message: str) -> "InputError":
        return cls([Fault(location, message)])

    def under(self, *prefix: str | int) -> "InputError":
        """The same faults, seen from the document that holds this one."""
        return InputError(Fault((*prefix, *fault.location), fault.message) for fault in self.faults)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,)


class InfeasibleError(PeakbidError):
    """The plant cannot serve its forecast."""

    code = "infeasible_plant"

    def __init__(self, message: str, shortfalls: Iterable[Shortfall] = ()) -> None:
        super().__init__(message)
        self.shortfalls = tuple(shortfalls)


class TimeLimitError(PeakbidError):
    """The time limit passed before any solution was proven."""

    code = "time_limit"


class SolverError(PeakbidError):
    """HiGHS failed, or its answer did not pass the independent check."""

    code = "solver_failed"


def message_of(error: Exception) -> str:
    """The Message that an exception was raised with, or else its text."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


def raise_faults(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        raise InputError(found)
