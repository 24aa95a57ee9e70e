"""What a browser sent."""

import base64
import binascii
from dataclasses import dataclass, field

_KEPT_BYTES = 3_000_000
_SIDE_BUTTONS = ("add", "remove", "template")


@dataclass
class Submission:
    fields: dict[str, list[str]] = field(default_factory=dict)
    files: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    """The name and content of each file that was chosen, by the name of its chooser."""

    def get(self, name: str) -> str:
        return self.all(name)[-1] if name in self.fields else ""

    def all(self, name: str) -> list[str]:
        return self.fields.get(name, [])

    @property
    def keeps(self) -> bool:
        """The form is only to be drawn again as it stands: in another language, or after Back."""
        return bool(self.get("language")) or self.get("action") == "keep"

    @property
    def saves(self) -> bool:
        """The main button was pressed, or Enter, or one that reads a file."""
        pressed = self.keeps or any(map(self.get, _SIDE_BUTTONS))
        return not pressed and self.get("action") in ("", "save", "read", "read_sessions")

    def attachment(self, chooser: str) -> tuple[str, bytes | None]:
        """The file that was chosen now or earlier. One that was too large to keep has only its name."""
        name = self.get(f"{chooser}.kept_name")
        try:
            return self.files.get(chooser) or (name, base64.b64decode(self.get(f"{chooser}.kept")) or None)
        except (binascii.Error, ValueError):
            return name, None

    def carried(self) -> list[tuple[str, str]]:
        """All of it as hidden fields, for a page that sends it again after signing in."""
        fields = {
            name: each for name, each in self.fields.items() if name not in ("token", "key", "language")
        }
        for chooser, (filename, content) in self.files.items():
            kept = {"kept_name": filename, "kept": as_kept(content), "kept_seen": ""}
            fields |= {f"{chooser}.{key}": [text] for key, text in kept.items()}
        if self.get("template") or (self.keeps and not self.get("resume")):
            fields |= {"action": ["keep"], "template": []}
        return [(name, value) for name, values in (fields | {"resume": ["on"]}).items() for value in values]


def as_kept(content: bytes) -> str:
    """A file for a hidden field, since a page cannot fill in a file chooser."""
    return base64.b64encode(content).decode() if len(content) <= _KEPT_BYTES else ""
