"""What a reader gives: a document, and how the file was understood."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from solver.core import Message, Notice

_T = TypeVar("_T")
_WARNINGS = (
    "no_meter",
    "meters_unlike_sites",
    "site_meter_blank",
    "export_left_out",
    "register_still",
    "register_jumps",
)


@dataclass(frozen=True)
class FileReading(Generic[_T]):
    value: _T
    notes: list[str]
    """What was understood."""

    @property
    def warnings(self) -> list[Notice]:
        """The notes that bear on money, for the answer to repeat where it is sure to be seen."""
        return [
            Notice.of(note) for note in self.notes if isinstance(note, Message) and note.code in _WARNINGS
        ]
