"""A file of charging sessions. It is read into the bid's form, so that nobody bids on it unseen."""

from dataclasses import replace
from datetime import date

from app.files import read_sessions
from app.web.forms.day_states import NO_VEHICLES
from app.web.forms.form import Form
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.submission import Submission
from app.web.forms.upload import CORRECTED, UPLOAD, WOULD_REPLACE, UploadForm
from solver.core import InputError, Message, code_of
from solver.schemas import Plant

_SPEC = UPLOAD.changed(
    *(replace(UPLOAD[key], owner="SessionsFile") for key in ("file", "map", "unit")),
    without=("column", "stamps", "cumulative", "multiplier", "interval_minutes"),
)


class SessionsUpload(UploadForm):
    drop_action = "drop_sessions"

    def __init__(self, posted: Submission, form: Form) -> None:
        super().__init__(posted, _SPEC, "vehicles")
        self._posted, self._form = posted, form
        self._parts = [part for part in form.root.parts if part.spec.key in ("sessions", NO_VEHICLES)]
        self._filled = posted.get("vehicles.filled") or self._digest
        """Of the rows as the page itself filled them, so that the user's own changes can be told."""
        self._notes = [from_hidden(note) for note in posted.all("vehicles.notes")]
        self._fleets = posted.all("vehicles.fleets")
        """Those whose rows came from the last file that was read."""
        self.is_new = False

    @property
    def _digest(self) -> str:
        return " ".join(part.digest for part in self._parts)

    @property
    def _has_any(self) -> bool:
        return any(part.is_filled for part in self._parts)

    @property
    def _is_typed_over(self) -> bool:
        return self._has_any and self._digest != self._filled

    @property
    def notes(self) -> list[str]:
        if not self._notes or not self._has_any:
            return []
        return [*self._notes, *([CORRECTED] if self._is_typed_over else [])]

    @property
    def notes_for_bid(self) -> list[str]:
        """There they stand among those of the other file."""
        return [Message(code_of(note, "note"), "Sessions file: {note}", note=note) for note in self.notes]

    @property
    def hidden(self) -> list[tuple[str, str]]:
        return [
            ("vehicles.filled", self._filled),
            *(("vehicles.notes", to_hidden(note)) for note in self._notes),
            *(("vehicles.fleets", fleet) for fleet in self._fleets),
        ]

    def read_if_due(self, plant: Plant, day: date | None) -> bool:
        """True if the user has something new to see before a bid is made."""
        pressed = self._posted.get("action") == "read_sessions"
        is_unseen = self.filename and self.seen != self.mark(day)
        if not (self._parts and self._posted.saves and day and (pressed or is_unseen)):
            return False
        self.seen = ""
        with self.checking():
            reading = self.upload().read(read_sessions, plant=plant, day=day)
            if self._is_typed_over and not pressed:
                raise InputError.at(("file",), WOULD_REPLACE)
            for entry in (entry for part in self._parts for entry in part.parts):
                if entry.spec.key in self._fleets:
                    entry.fill(None)
            self._fleets = list(reading.value)
            for fleet, sessions in reading.value.items():
                self._form["sessions"][fleet].fill([session.model_dump() for session in sessions])
                self._form[NO_VEHICLES][fleet].fill(not sessions)
            self.seen, self._filled, self._notes = self.mark(day), self._digest, list(reading.notes)
            self.is_new = True
        return True
