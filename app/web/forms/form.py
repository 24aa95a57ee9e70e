"""A form as it stands: what was typed, the document that it spells, and where each fault belongs."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from app.services.errors import ConflictError, TooManyError
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.packed import stray_faults, unpack
from app.web.forms.spec import KEY, VALUE, Spec
from app.web.forms.submission import Submission
from app.web.forms.values import from_text, to_text
from app.web.places import Places
from solver.core import Fault, InputError, Location, Message, PeakbidError, message_of


@dataclass(eq=False)
class Entry:
    """A field, a group of fields, or a list of rows."""

    spec: Spec
    text: str = ""
    """For a row, its variant."""
    parts: list["Entry"] = field(default_factory=list)
    name: str = ""
    parent: "Entry | None" = None
    faults: list[str] = field(default_factory=list)
    focus: bool = False
    stray: list[str] = field(default_factory=list)
    """Of a packed group, the lines that belong to none of its boxes."""

    def __getitem__(self, key: str) -> "Entry":
        return {part.spec.key: part for part in self.parts}[key]

    def text_of(self, key: str) -> str:
        return next((part.text for part in self.parts if part.spec.key == key), "")

    def others(self, *keys: str) -> list["Entry"]:
        return [part for part in self.parts if part.spec.key not in keys]

    def walk(self) -> Iterator["Entry"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def is_row(self) -> bool:
        return self.parent is not None and bool(self.parent.spec.variants)

    @property
    def is_box(self) -> bool:
        return self.spec.kind != "group" and not self.spec.variants

    @property
    def wants_attention(self) -> bool:
        return any(entry.faults or entry.focus for entry in self.walk())

    @property
    def is_filled(self) -> bool:
        if self.spec.kind == "group":
            return bool(self.stray) or any(part.is_filled for part in self.parts)
        if self.spec.kind == "flag":
            return bool(self.text) != bool(self.spec.default)
        if self.spec.kind == "lines" and self.spec.choices:
            return set(self.text.split()) != set(self.spec.default or ())
        return bool(self.parts) or self.text.strip() not in ("", to_text(self.spec, self.spec.default))

    @property
    def content(self) -> list[list[str]]:
        """What it holds, however that is spaced."""
        return [entry.text.split() for entry in self.walk()]

    @property
    def digest(self) -> str:
        """Its `content`, short enough for a hidden field."""
        return hashlib.sha256(json.dumps(self.content).encode()).hexdigest()

    @property
    def drawn(self) -> "Entry":
        """What stands for it on the page: itself, or the packed group that it is in."""
        outer = self.parent.drawn if self.parent else self
        return outer if outer.spec.is_packed else self

    def fill(self, value: Any) -> None:
        self.stray = []
        self.text, self.parts = (filled := _filled(self.spec, value)).text, filled.parts
        self.rename(self.name)

    def rename(self, name: str) -> None:
        self.name = name
        for i, part in enumerate(self.parts):
            part.parent = self
            part.rename(_name(name, i if self.spec.variants else part.spec.key))


def _name(prefix: str, key: str | int) -> str:
    plain = str(key) if re.fullmatch(r"\w+", str(key), re.ASCII) else f"-{str(key).encode().hex()}"
    return f"{prefix}.{plain}" if prefix else plain


def _filled(spec: Spec, value: Any) -> Entry:
    value = spec.default if value is None else value
    if spec.kind == "group":
        return Entry(spec, parts=[_filled(part, (value or {}).get(part.key)) for part in spec.fields])
    if not spec.variants:
        return Entry(spec, to_text(spec, value))
    rows = []
    for key, item in (value or {}).items() if spec.kind == "map" else enumerate(value or []):
        variant = "" if "" in spec.variants else item["type"]
        fields = {VALUE: item} if _is_bare(spec.variants[variant]) else item
        rows.append(
            row := _filled(spec.variants[variant], {KEY: key, **fields} if spec.kind == "map" else fields)
        )
        row.text = variant
    return Entry(spec, parts=rows)


def _is_bare(row: Spec) -> bool:
    return [spec.key for spec in row.fields if spec.label or spec.key != KEY] == [VALUE] and not row[
        VALUE
    ].label


def collected(spec: Spec, posted: Submission, name: str) -> Entry:
    if spec.is_packed:
        unpack(group := _filled(spec, None), posted.get(f"{name}.lines"))
        return group
    if spec.kind == "group":
        return Entry(spec, parts=[collected(part, posted, _name(name, part.key)) for part in spec.fields])
    if not spec.variants:
        return Entry(spec, "\n".join(posted.all(name)))
    rows = []
    for i, variant in enumerate(posted.all(name)):
        if variant in spec.variants:
            rows.append(row := collected(spec.variants[variant], posted, _name(name, i)))
            row.text = variant
    return Entry(spec, parts=rows)


class Form:
    def __init__(self, root: Entry, prefix: str = "") -> None:
        self.root = root
        self.places = Places()
        """What helps to say where a fault lies that no field of the form can take."""
        self._entries: dict[Location, Entry] = {}
        self._recalled: list[str] = []
        root.rename(prefix)

    @classmethod
    def of(cls, spec: Spec, document: Any = None, prefix: str = "") -> "Form":
        return cls(_filled(spec, document), prefix)

    @classmethod
    def posted(cls, spec: Spec, posted: Submission, prefix: str = "") -> "Form":
        form = cls(collected(spec, posted, prefix), prefix)
        form.recall_faults(posted)
        return form

    @property
    def hidden_faults(self) -> list[str]:
        """Those that came back are passed on as they came, since their parameters are already formatted."""
        return self._recalled or [
            f"{entry.name} {to_hidden(fault)}" for entry in self.faulty[:50] for fault in entry.faults[:20]
        ]

    def recall_faults(self, posted: Submission) -> None:
        """A form that is only drawn again still shows its faults, now in the reader's language."""
        entries = {entry.name: entry for entry in self.root.walk()} if posted.keeps else {}
        for name, _, fault in (text.partition(" ") for text in posted.all("fault")):
            if name in entries:
                entries[name].faults.append(from_hidden(fault))
                self._recalled.append(f"{name} {fault}")

    def __getitem__(self, key: str) -> Entry:
        return self.root[key]

    @property
    def faulty(self) -> list[Entry]:
        return [entry for entry in self.root.walk() if entry.faults]

    @property
    def status(self) -> int:
        return 422 if self.faulty else 200

    def edit(self, posted: Submission) -> None:
        """Add or remove a row, if that is the button that was pressed."""
        entries = {entry.name: entry for entry in self.root.walk()}
        if (rows := entries.get(posted.get("add"))) and rows.spec.variants:
            variant = posted.get(f"{rows.name}.new")
            variant = variant if variant in rows.spec.variants else next(iter(rows.spec.variants))
            rows.parts.append(row := _filled(rows.spec.variants[variant], None))
            row.text, row.parts[0].focus = variant, True
            for inner in row.parts:
                if inner.spec.required and "" in inner.spec.variants:
                    inner.parts.append(_filled(inner.spec.variants[""], None))
        elif (gone := entries.get(posted.get("remove"))) and gone.parent and gone.is_row:
            gone.parent.parts.remove(gone)
            gone.parent.focus = True
        self.root.rename(self.root.name)

    def document(self, verbatim: Collection[str] = ()) -> dict[str, Any]:
        """Raises InputError for text that is no value. Empty boxes are left out.

        Text loses the spaces around it, unless it is a stored name in `verbatim`.
        """
        self._entries = {}
        for entry in self.root.walk():
            if entry.spec.kind == "text" and entry.text not in verbatim:
                entry.text = entry.text.strip()
        document: dict[str, Any] = self._read(self.root, ())
        self.places = replace(self.places, document={**self.places.document, **document})
        self.stop_if_faulty()
        return document

    def stop_if_faulty(self) -> None:
        if self.faulty:
            raise InputError([])

    def blame(self, error: PeakbidError) -> None:
        """Put each fault at its field, or else at the nearest group around it."""
        for fault in error.faults if isinstance(error, InputError) else [Fault((), error.message)]:
            depth = max(
                (n for n in range(len(fault.location) + 1) if fault.location[:n] in self._entries), default=0
            )
            entry = self._entries.get(fault.location[:depth], self.root)
            entry.faults.append(self.places.placed(fault, depth))

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Takes a refusal that the user can mend into the form, and carries on after the block."""
        try:
            yield
        except (InputError, ConflictError, TooManyError) as error:
            self.blame(error)
        except PeakbidError as error:
            if error.code not in ("infeasible_plant", "time_limit", "busy", "out_of_memory"):
                raise
            self.blame(error)

    def _read(self, entry: Entry, location: Location) -> Any:
        self._entries[location] = entry
        spec = entry.spec
        entry.faults += stray_faults(entry)
        if spec.kind == "group":
            read = {part.spec.key: self._read(part, (*location, part.spec.key)) for part in entry.parts}
            wanted = spec.required or entry.is_row or entry.is_filled
            return {key: value for key, value in read.items() if value is not None} if wanted else None
        if spec.variants:
            return self._rows(entry, location) if entry.parts or spec.required else None
        try:
            return from_text(spec, entry.text)
        except ValueError as error:
            entry.faults.append(message_of(error))
            return None

    def _rows(self, entry: Entry, location: Location) -> Any:
        items: dict[str | int, Any] = {}
        for i, row in enumerate(entry.parts):
            key = row[KEY].text if entry.spec.kind == "map" else i
            if key in items or not str(key).strip():
                row[KEY].faults.append(
                    Message("duplicate", "stands twice; keep one")
                    if key
                    else Message("missing", "is required")
                )
            item = self._read(row, (*location, key))
            if entry.spec.kind == "map":
                item.pop(KEY, None)
            items[key] = (
                item.get(VALUE) if _is_bare(row.spec) else {"type": row.text, **item} if row.text else item
            )
        return items if entry.spec.kind == "map" else list(items.values())
