"""A group of very many boxes as the lines of one, each `name = value`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from solver.core import Message, suggestion

if TYPE_CHECKING:
    from app.web.forms.form import Entry


def boxes_of(group: Entry) -> dict[str, Entry]:
    """By the names that lines give them. A device's field is `site/device.field`."""
    found: dict[str, Entry] = {}
    for part in group.parts:
        found |= {f"{part.spec.key}.{box.spec.key}": box for box in part.parts} or {part.spec.key: part}
    return found


def lines_of(group: Entry) -> str:
    filled = (f"{name} = {' '.join(box.text.split())}" for name, box in boxes_of(group).items() if box.text)
    return "\n".join([*group.stray, *filled])


def _parts(line: str) -> tuple[str, str]:
    """A row that is pasted from a spreadsheet has a tab after its name."""
    name, _, text = line.partition("\t") if "\t" in line and " = " not in line else line.rpartition("=")
    return name.strip(), text.strip()


def unpack(group: Entry, lines: str) -> None:
    boxes = {name.strip(): box for name, box in boxes_of(group).items()}
    for line in filter(str.strip, lines.split("\n")):
        name, text = _parts(line)
        box = boxes.pop(name, None)
        if box is None or (box.spec.kind == "flag" and text not in ("", "on")):
            group.stray.append(line.strip())
        else:
            box.text = text


def stray_faults(group: Entry) -> list[str]:
    faults, names = list[str](), boxes_of(group) if group.stray else {}
    for line in group.stray[:20]:
        name, text = _parts(line)
        if not name:
            faults.append(Message("no_name", "write '{line}' as name = value", line=line[:40]))
        elif name not in names:
            hint = suggestion(name, names)
            faults.append(Message("unknown_name", "has no '{name}'; {hint}", name=name, hint=hint))
        elif names[name].spec.kind == "flag" and text != "on":
            faults.append(Message("not_on", "write '{name} = on', or leave the line out", name=name))
        else:
            faults.append(Message("duplicate", "has '{name}' twice; keep one", name=name))
    return faults
