"""A file to upload, with the options for reading it. The file survives a fault, as typed text does."""

import hashlib

from app.files import ReadOptions
from app.services.uploads import Upload
from app.web.forms.form import Form, collected
from app.web.forms.spec import Spec, spec_of
from app.web.forms.submission import Submission, as_kept
from solver.core import InputError, Message, parse

UPLOAD = spec_of(ReadOptions).changed(Spec("text", "file"))
WOULD_REPLACE = Message(
    "would_replace_typed",
    "would replace values that were typed by hand; press “Read the file” to replace them, or “Remove the "
    "file” to keep them",
)
CORRECTED = Message("corrected_by_hand", "Values were then corrected by hand.")


class UploadForm(Form):
    """While it has a `filename`, that file is on screen, and no save may pass it over."""

    drop_action = "drop"

    def __init__(self, posted: Submission, spec: Spec = UPLOAD, prefix: str = "read") -> None:
        super().__init__(collected(spec, posted, prefix), prefix)
        chooser = self["file"].name
        self.recall_faults(posted)
        self.filename, self._content = posted.attachment(chooser)
        self.seen = "" if chooser in posted.files else posted.get(f"{chooser}.kept_seen")
        """The `mark` with which the page last showed this file; empty for a newly chosen one."""
        if posted.get("action") == self.drop_action:
            self.drop()

    def drop(self) -> None:
        self.filename, self._content, self.seen = "", None, ""

    @property
    def kept(self) -> str:
        return as_kept(self._content or b"")

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self._content or b"").hexdigest()

    def mark(self, *context: object) -> str:
        """It changes with the options, and with whatever else the file is read for."""
        return " ".join([self.root.digest, *map(str, context)])

    def upload(self) -> Upload:
        options = parse(ReadOptions, self.document())
        if self._content:
            return Upload(self._content, options)
        message = Message("no_file", "choose a CSV file or a workbook")
        if self.filename and self._content is None:
            message = Message(
                "file_not_kept", "choose {name} again; it could not be kept", name=self.filename
            )
        elif self.filename:
            message = Message("empty_file", "is empty")
        raise InputError.at(("file",), message)
