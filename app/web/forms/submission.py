"""What a browser sent."""

from dataclasses import dataclass, field


@dataclass
class Submission:
    fields: dict[str, list[str]] = field(default_factory=dict)
    file: tuple[str, bytes] | None = None
    """The name and content of the file that was chosen."""

    def get(self, name: str) -> str:
        return self.all(name)[-1] if name in self.fields else ""

    def all(self, name: str) -> list[str]:
        return self.fields.get(name, [])
