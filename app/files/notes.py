"""The reader's notes in a document: as plain sentences, and beside them in a form to translate."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from solver.core import Notice, code_of

NoteDetails = Annotated[
    list[Notice],
    Field(description="`notes`, each with its code, template and parameters. Empty if stored by 0.1.0"),
]


def add_note(notes: list[str], note: str | None) -> None:
    if note and note not in notes:
        notes.append(note)


def note_fields(notes: Sequence[str]) -> dict[str, Any]:
    """The fields `notes` and `note_details`, as JSON."""
    details = [Notice(code=code_of(note, "note"), detail=note) for note in notes]
    return {
        "notes": [each.detail for each in details],
        "note_details": [each.model_dump() for each in details],
    }
