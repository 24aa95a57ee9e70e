"""Where the forecast form's values came from: a file, or an earlier bid. Both travel in hidden fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

from app.web import labels
from app.web.forms.bid_request import bring_back, carried_over, day_terms
from app.web.forms.form import Entry, Form
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.submission import Submission
from app.web.words import Words


@dataclass(frozen=True)
class Source:
    """What the page itself filled the form with, so that the user's own changes can be told from it."""

    notes: Sequence[str] = ()
    day: str = ""
    """That for which a file was read."""
    fields: Sequence[str] = ()
    """Those that the file filled."""
    digests: Sequence[str] = ()
    is_new: bool = False

    @classmethod
    def of(cls, form: Form, notes: Sequence[str]) -> Self:
        return cls(notes, digests=[_digest(entry) for entry in _values(form)])

    @classmethod
    def posted(cls, posted: Submission) -> Self:
        notes = [from_hidden(note) for note in posted.all("notes")]
        return cls(notes, posted.get("read_for"), posted.all("read_fields"), posted.all("filled"))

    @property
    def hidden(self) -> list[tuple[str, str]]:
        lists = {"notes": map(to_hidden, self.notes), "read_fields": self.fields, "filled": self.digests}
        return [("read_for", self.day), *((name, text) for name, texts in lists.items() for text in texts)]

    def typed_over(self, form: Form, forecast: Sequence[str] = ()) -> list[Entry]:
        """What was changed by hand, among the file's fields and those of a `forecast` that is to follow."""
        return [
            entry
            for entry in _values(form)
            if entry.spec.key in (*forecast, *self.fields)
            and entry.is_filled
            and _digest(entry) not in self.digests
        ]

    def taking(self, form: Form, forecast: dict[str, Any]) -> Self:
        """Fills the form. An earlier file's prices must not outlive it."""
        keys = (*forecast, *self.fields)
        for entry in form.root.parts:
            if entry.spec.key in keys:
                entry.fill(forecast.get(entry.spec.key))
        kept = [digest for digest in self.digests if digest.partition(" ")[0] not in keys]
        taken = [_digest(entry) for entry in _values(form) if entry.spec.key in keys]
        return replace(self, notes=(), day="", fields=(), digests=[*kept, *taken])


@dataclass
class Earlier:
    """The bid that the form started from."""

    day: date
    form: Form
    left: bool = False
    """Whether the form has moved to another day, and given up what held for that one."""
    dropped: list[str] = field(default_factory=list)

    def move_to(self, _: Words, day: date | None, form: Form) -> bool:
        """True if the user has something new to see before a bid is made."""
        if day is None or self.left == (day != self.day):
            return False
        self.left = not self.left
        if not self.left:
            return bring_back(form, self.form)
        self.dropped = self.carried(_, form)
        for entry in carried_over(form, self.form):
            if entry.is_row and entry.parent:
                entry.parent.parts.remove(entry)
            else:
                entry.fill(None)
        form.root.rename("")
        return bool(self.dropped) or self.has_its_series(form)

    def carried(self, _: Words, form: Form) -> list[str]:
        return [
            " ".join(filter(None, [labels.path(_, entry), entry.text_of("device")]))
            for entry in carried_over(form, self.form)
        ]

    def has_its_series(self, form: Form) -> bool:
        return form["series"].content == self.form["series"].content


def _values(form: Form) -> list[Entry]:
    return [form["series"], *day_terms(form)]


def _digest(entry: Entry) -> str:
    return f"{entry.spec.key} {entry.digest}"
