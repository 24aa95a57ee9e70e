"""A file to upload, with the options for reading it. The file survives a fault, as typed text does."""

import base64
import binascii

from app.files import ReadOptions
from app.services.uploads import Upload
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.forms.submission import Submission
from solver.core import InputError, Message, parse

_KEPT_BYTES = 3_000_000
_SPEC = spec_of(ReadOptions).changed(Spec("text", "file"))


class UploadForm(Form):
    def __init__(self, posted: Submission) -> None:
        super().__init__(Form.posted(_SPEC, posted, "read").root, "read")
        self.filename, self._content = posted.file or _kept(posted)

    @property
    def kept(self) -> str:
        """The file for a hidden field, since a page cannot fill in a file chooser."""
        return base64.b64encode(self._content).decode() if len(self._content) <= _KEPT_BYTES else ""

    def upload(self) -> Upload:
        options = parse(ReadOptions, self.document())
        if not self._content:
            raise InputError.at(
                ("file",),
                Message("empty_file", "is empty")
                if self.filename
                else Message("no_file", "choose a CSV file or a workbook"),
            )
        return Upload(self._content, options)


def _kept(posted: Submission) -> tuple[str, bytes]:
    try:
        return posted.get("kept_name"), base64.b64decode(posted.get("kept"))
    except (binascii.Error, ValueError):
        return "", b""
