"""Messages in a form's hidden fields, which can still be translated when they come back."""

from pydantic import ValidationError

from app.web.words import LANGUAGES, catalogue
from solver.core import Notice, Phrase, code_of


def to_hidden(note: str) -> str:
    return Notice(code=code_of(note, "note"), detail=note).model_dump_json()


def from_hidden(text: str) -> str:
    """A browser can send anything, so only the catalogue's own templates are ever filled."""
    try:
        note = Notice.model_validate_json(text)
    except ValidationError:
        return text
    try:
        return note.message if _is_known(note) else note.detail
    except (ValueError, OverflowError):  # A parameter that does not suit its blank's format.
        return note.detail


def _is_known(part: object) -> bool:
    if isinstance(part, list):
        return all(map(_is_known, part))
    if isinstance(part, Notice | Phrase):
        listed = any(part.template in catalogue(language) for language in LANGUAGES)
        return listed and all(map(_is_known, part.params.values()))
    return True
