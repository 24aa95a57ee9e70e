"""A file to upload, with the options for reading it. The file survives a fault, as typed text does."""

from app.files import ReadOptions
from app.services.uploads import Upload
from app.web.forms.form import Form, collected
from app.web.forms.spec import Spec, spec_of
from app.web.forms.submission import Submission, as_kept
from solver.core import InputError, Message, parse

_SPEC = spec_of(ReadOptions).changed(Spec("text", "file"))


class UploadForm(Form):
    """While it has a `filename`, that file is on screen, and no save may pass it over."""

    def __init__(self, posted: Submission) -> None:
        super().__init__(collected(_SPEC, posted, "read"), "read")
        self.recall_faults(posted)
        self.filename, self._content = posted.attachment
        self.seen = "" if posted.file else posted.get("kept_seen")
        """The `mark` with which the page last showed this file; empty for a newly chosen one."""
        if posted.get("action") == "drop":
            self.drop()

    def drop(self) -> None:
        self.filename, self._content, self.seen = "", None, ""

    @property
    def kept(self) -> str:
        return as_kept(self._content or b"")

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
