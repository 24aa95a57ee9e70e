"""All that a stored document holds, in words. It follows the schemas, so a new field shows by itself."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from app.web import labels
from app.web.clock import clock_for, runs
from app.web.forms.form import Entry
from app.web.forms.packed import boxes_of
from app.web.forms.spec import KEY, MOST_DRAWN, VALUE
from app.web.forms.values import from_text
from app.web.messages import translate
from app.web.words import N_, Words
from solver.core import Timeline, first_few

_SINGULAR = {"hours": N_("hour"), "minutes": N_("minute"), "seconds": N_("second"), "days": N_("day")}


@dataclass(frozen=True)
class Fact:
    label: str
    text: str
    steps: list[tuple[str, str]] = field(default_factory=list)
    """For a list: each span of time, if that is known, with its value."""


@dataclass(frozen=True)
class Topic:
    """One group or row of the document."""

    title: str
    kind: str
    facts: list[Fact]


def topics(_: Words, entries: Iterable[Entry], day: Timeline | None = None) -> list[Topic]:
    """What is empty is left out; a default is shown like any value, unless its whole fold is untouched."""

    def of(title: str, kind: str, parts: list[Entry]) -> Iterator[Topic]:
        folded = labels.fold(_, parts)[1]
        if not any(part.is_filled for part in folded):
            parts = [part for part in parts if part not in folded]
        parts = [part for part in parts if part.is_filled or not part.spec.is_packed]
        boxes = [part for part in parts if part.is_box or part.spec.of_sessions or part.spec.is_packed]
        shown = [
            box for box in boxes if box.text or box.parts or box.spec.kind == "flag" or _is_unticked(box)
        ]
        if shown or kind:
            yield Topic(title, kind, [_fact(_, box, day) for box in shown])
        groups = [part for part in parts if part not in boxes and not _is_absent(part)]
        if len(groups) > 4 * MOST_DRAWN:
            yield Topic(title, "", [Fact(_("Rows"), _.number(len(groups), 0))])
            return
        for part in groups:
            own = [each for each in part.parts if not (part.is_row and each.spec.key in ("name", KEY))]
            kind = labels.choice(_, part.text) if part.is_row and part.text else ""
            yield from of(labels.path(_, part), kind, own)

    return list(of("", "", list(entries)))


def _is_absent(part: Entry) -> bool:
    """A group that the document left out, whose fields' defaults therefore do not apply."""
    needs_more = any(each.spec.required and not each.text and not each.parts for each in part.parts)
    return part.spec.kind == "group" and not part.is_row and not part.is_filled and needs_more


def _is_unticked(box: Entry) -> bool:
    return box.spec.kind == "lines" and box.is_filled


def side_by_side(one: list[Topic], other: list[Topic]) -> list[tuple[str, Fact | None, Fact | None]]:
    """Each fact that either has, by its full name."""
    a, b = (
        {" › ".join(filter(None, (topic.title, fact.label))): fact for topic in side for fact in topic.facts}
        for side in (one, other)
    )
    return [(name, a.get(name), b.get(name)) for name in a | b]


def _fact(_: Words, box: Entry, day: Timeline | None) -> Fact:
    spec, label = box.spec, labels.label(_, box.spec)
    if spec.of_sessions:
        return _sessions(_, label, box.parts)
    if spec.is_packed:
        given = [name for name, each in boxes_of(box).items() if each.text]
        # So that a comparison can tell whether two bids were given the same.
        mark = _("checksum {digits}", digits=box.digest[:6])
        return Fact(label, f"{translate(_, first_few(given, 3))} ({mark})")
    if spec.kind == "stamp":
        return Fact(label, re.sub(r"(?=[+-]\d\d:\d\d$)", " UTC", box.text.replace("T", " ")))
    if spec.kind in ("text", "date", "integers"):
        return Fact(label, box.text)
    value, unit = from_text(spec, box.text), labels.unit(_, spec) or _group_unit(_, box)
    if value == []:
        return Fact(label, _("None"))
    if spec.kind == "lines":
        return Fact(label, _.listed(labels.choice(_, line) if spec.choices else line for line in value))
    if spec.kind in ("flag", "choice"):
        return Fact(label, f"{spec.names.get(value) or labels.choice(_, value)} {unit}".strip())
    values = value if isinstance(value, list) else [value]
    shown, unit = (_percent, "") if spec.is_share else (_whole, unit)
    texts = [shown(each) for each in values]
    if spec.is_share and spec.kind != "profile":
        return Fact(label, _.listed(texts))
    if len(set(values)) == 1:
        if values[0] == 1:
            unit = next((_(one) for many, one in _SINGULAR.items() if unit == _(many)), unit)
        return Fact(label, f"{texts[0]} {unit}".strip())
    # A window's prices may count from its own start.
    in_window = box.name.startswith("windows.")
    clock = None if in_window else clock_for(len(values), day)
    steps = [(clock.span(*span), text) for text, *span in runs(texts)] if clock else [("", t) for t in texts]
    return Fact(label, f"{shown(min(values))} – {shown(max(values))} {unit}".strip(), steps)


def _sessions(_: Words, label: str, rows: list[Entry]) -> Fact:
    steps, vehicles, total_kwh = [], 0, Decimal(0)
    for number, row in enumerate(rows, start=1):
        count, kwh, kw = int(row["count"].text), Decimal(row["energy_kwh"].text), row["power_kw"].text
        span = f"#{number} " + " – ".join(row[key].text.replace("T", " ") for key in ("arrival", "departure"))
        steps.append((span, f"{count:,} × {_whole(kwh)} kWh" + (f", {_whole(Decimal(kw))} kW" if kw else "")))
        vehicles, total_kwh = vehicles + count, total_kwh + count * kwh
    text = _("Vehicles: {count}, with {kwh} kWh in all", count=f"{vehicles:,}", kwh=_.exact(float(total_kwh)))
    return Fact(label, text, steps)


def _group_unit(_: Words, box: Entry) -> str:
    """A box with a name of the user's own has its series' unit, or that of the group around it."""
    if box.spec.key == VALUE and box.parent and box.parent.parent:  # A row's only value.
        return labels.unit(_, box.parent.parent.spec)
    if (box.spec.label is None and box.spec.key != "grid") or box.parent is None:
        return ""
    return _(box.spec.description) or labels.unit(_, box.parent.spec)


def _percent(share: float | Decimal) -> str:
    return f"{_whole(Decimal(str(share)) * 100)}%"


def _whole(value: float | Decimal) -> str:
    """Not rounded."""
    return f"{Decimal(str(value)).normalize():,f}".replace("-", "−")
