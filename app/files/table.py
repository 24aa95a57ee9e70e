"""The body of a sheet, and what both layouts need to find the series in it."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from functools import cached_property
from typing import TypeVar

from app.files import limits, words
from app.files.flows import are_ways, title_says_export, way_in
from app.files.numbers import decimal_evidence, is_missing
from app.files.options import AS_SET, DecimalMark, FileError, ReadOptions, StampEdge, shown
from app.files.sheets import Cell, Row, Sheet
from app.files.units import Unit, unit_in, unit_named
from solver.core import Message

_T = TypeVar("_T")
_MOST_LABELS = 50
"""A column with more different cells names no ways or registers."""
_EDGE_IN_TITLE = re.compile(
    # "Period ending 31 July" is about the whole file, and "hour ending 18" about one hour.
    r"\b(?:hour|interval|period|time)s?[ -](ending|beginning|starting|commencing)\b"
    r"(?![\s:]+(?!0?1(?::?00)? ?(?:-|–|to) ?24)\d)"
    r"(?!(?<!hour.ending)[\s:]+(?!time|stamp|basis|convention|values|data|load)\w)"
    r"|\b(end|start|beginning)[ -]of[ -](?:the |each |its )?(?:interval|period|hour)\b(?!\W{0,3}\d)"
    r"|\btime ?(?:stamp)?s? (?:marks?|are|is|denotes?|shows?) "
    r"(?:the |each )?(?:interval |period )?(end|start)",
    re.I,
)


class NoTableError(FileError):
    """A sheet holds no series in time, as a cover or a summary does not."""


class SecondTableError(Exception):
    """Another table, with its own header, begins in this line."""

    def __init__(self, line: int) -> None:
        self.line = line


@dataclass(frozen=True)
class Request:
    zone: tzinfo
    day: date | None
    options: ReadOptions
    is_log: bool = False
    """Whether its times may fall on any second."""


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def too_many_cells(line: int) -> FileError:
    return FileError.of(
        Message(
            "too_many_cells",
            "line {line} has more values than the header has columns; if commas are both decimal marks "
            "and separators, save the file with semicolons",
            line=line,
        )
    )


def spread(items: Sequence[_T], count: int = 200) -> list[_T]:
    """A sample from the start and from all over, at a stride that no day's rhythm shares."""
    stride = len(items) // count | 1
    while stride > 1 and not (stride % 3 and stride % 5):
        stride += 2
    return [*items[:count], *items[count::stride]]


@dataclass(eq=False)
class SheetTable:
    """The body of a sheet, with what stands above it."""

    sheet: Sheet
    request: Request
    titles: list[Row]
    headers: list[list[str]]
    """For each column, its header cells from the top."""
    rows: list[Row]
    lines: list[int]
    notes: list[str]
    value_columns: list[int] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    """Rows among or below the data that are none of it."""
    way_labels: set[str] = field(default_factory=set)
    """Labels of rows that tell a direction, in words that do not say which is import."""

    def header(self, column: int) -> str:
        return " ".join(self.headers[column])

    def sample(self, column: int) -> list[Cell]:
        return [row[column] for row in spread(self.rows) if not is_missing(row[column])]

    @cached_property
    def title_lines(self) -> list[str]:
        return [" ".join(text_of(cell) for cell in row if cell != "") for row in self.titles]

    @property
    def lines_around(self) -> list[str]:
        """Titles, remarks and the workbook's cover sheets."""
        rows = [*self.titles, *self.remarks, *self.sheet.cover]
        return [" ".join(text_of(cell) for cell in row if cell != "") for row in rows]

    @cached_property
    def says_export(self) -> bool:
        """Whether a title says that the table holds export, and none speaks of import."""
        lines = self.title_lines
        has_import = any(words.IMPORT.found_in(line) or words.USAGE.found_in(line) for line in lines)
        return not has_import and any(map(title_says_export, lines))

    @cached_property
    def title_unit(self) -> Unit | None:
        stated = [line for line in self.title_lines if words.UNIT.found_in(line) and unit_in(line)]
        units = {unit_in(line) for line in stated or [*self.title_lines, self.sheet.name]}
        powers = [unit for unit in units if unit and unit.kind == "power"]
        return powers[0] if len(powers) == 1 else None

    @cached_property
    def title_multiplier(self) -> str | None:
        for line in self.title_lines:
            for match in re.finditer(r"(\D{2,40}?)[\s:：=]*(\d[\d.,/]*)", line):
                if words.MULTIPLIER.found_in(match[1][-20:]):
                    return match[2].rstrip(".,")
        return None

    @cached_property
    def decimal(self) -> DecimalMark | None:
        return decimal_evidence(row[c] for row in spread(self.rows) for c in self.value_columns)[0]

    @cached_property
    def has_nmi(self) -> bool:
        return any(re.search(r"\bnmi", " ".join(parts), re.I) for parts in self.headers)

    @property
    def caption(self) -> str:
        return "".join(self.title_lines[-1:])

    def edge_for(self, found: StampEdge | None, why: str) -> tuple[StampEdge | None, str]:
        """By the option, else as it was found in the header, else by a title."""
        if self.request.options.stamps:
            return self.request.options.stamps, AS_SET
        return (found, why) if found else self._title_edge

    @cached_property
    def _title_edge(self) -> tuple[StampEdge | None, str]:
        said: dict[StampEdge, str] = {
            "end" if match[match.lastindex or 0].lower().startswith("end") else "start": match[0]
            for line in self.lines_around
            for match in _EDGE_IN_TITLE.finditer(line)
        }
        if len(said) != 1:
            return None, ""
        edge, text = said.popitem()
        return edge, Message("title_says", "the file says {text}", text=shown(text))

    def unit_column(self, column: int) -> bool:
        sample = {text_of(cell) for cell in self.sample(column)}
        return bool(sample) and (
            words.UNIT.are(self.header(column))
            or (all(len(text) > 1 or text in "wW度" for text in sample) and all(map(unit_named, sample)))
        )

    def multiplier_columns(self, columns: Sequence[int]) -> list[int]:
        """Transformer ratios, of which the last is the overall multiplier if the table has one."""
        ratios = [
            c
            for c in columns
            if words.TRANSFORMER.are(self.header(c)) and words.fold(self.header(c)) not in ("ratio", "倍率")
        ]
        overall = [c for c in columns if words.MULTIPLIER.found_in(self.header(c)) and c not in ratios]
        return [*ratios, *overall[:1]]

    def factors(self, columns: Sequence[int]) -> list[int]:
        """Those of `multiplier_columns` whose product is the multiplier."""
        last = self.header(columns[-1]) if columns else ""
        overall = words.MULTIPLIER.found_in(last) and not re.search("ct|pt|互感器", last, re.I)
        return list(columns[-1:] if overall else columns)

    def split(
        self, times: Sequence[Hashable], columns: Sequence[int], sites: Sequence[int], units: Sequence[int]
    ) -> dict[tuple[str, ...], list[int]]:
        """The rows of each site, meter or quantity, by the cells that tell them apart."""
        labels = {c: self.filled_down(c) for c in dict.fromkeys([*sites, *units, *columns])}
        labels = {c: cells for c, cells in labels.items() if len(set(cells)) > 1}
        options = self.request.options
        asked = {words.squeeze(name) for name in (options.site, options.column) if name}
        for cells in labels.values():
            _join_registers(cells, times, asked)
        mapped = {words.squeeze(pair.partition("=")[2]) for pair in options.map}
        mapped -= {words.squeeze(part) for parts in self.headers for part in parts}
        # Export is never joined to import, nor is what was asked for by name to the rest.
        apart = []
        for c, cells in labels.items():
            if len(names := set(cells)) > _MOST_LABELS:
                continue
            ways = {name: way_in(name, has_nmi=self.has_nmi) for name in names}
            if "export" in ways.values() or (asked | mapped) & set(map(words.squeeze, names)):
                apart.append(c)
            if "export" not in ways.values() and are_ways(self.header(c), names):
                self.way_labels |= {name for name in names if not ways[name]}
                apart += [] if self._has_signs() else [c]
        named = [c for c in sites if c in labels and c not in apart]
        # Meters that never share a time are one meter and its replacement, unless one of them is asked for.
        if len(set(times)) >= 0.9 * len(times) > 0 and not options.map:
            for c in [c for c in named if not asked & set(map(words.squeeze, set(labels[c])))]:
                if len(set(zip(times, labels[c], strict=True))) == len(set(times)):
                    named.remove(c)
                    self.notes.append(
                        Message(
                            "meters_joined",
                            "The names under {header} never share a time, so their rows were read as "
                            "one series.",
                            header=shown(self.header(c)),
                        )
                    )
        chosen = [*dict.fromkeys([*apart, *named, *(c for c in units if c in labels)])]

        def distinct(columns: Sequence[int]) -> int:
            return len(set(zip(times, *(labels[c] for c in columns), strict=True)))

        count = distinct(chosen)
        # A second meter doubles the times of its rows, however few they are.
        for column, cells in labels.items():
            if column in chosen or count == len(times):
                continue
            more, sizes = distinct([*chosen, column]), Counter(cells).values()
            if more > 1.1 * count or more - count >= max(2, min(sizes) / 2, len(sizes)):
                chosen, count = [*chosen, column], more
        if not chosen:
            return {(): list(range(len(times)))}
        groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for i, key in enumerate(zip(*(labels[c] for c in sorted(chosen)), strict=True)):
            groups[key].append(i)
        limits.within(len(groups), limits.MAX_SERIES, limits.SITES)
        return groups

    def _has_signs(self) -> bool:
        """Values with a sign need no label to tell their direction."""
        return any(
            re.match(r"-[\d.,]*[1-9]", text_of(row[c])) for row in self.rows for c in self.value_columns
        )

    def filled_down(self, column: int) -> list[str]:
        """A merged cell has its text in the first row only. Spellings of one name count as the first."""
        cells, last = [], ""
        spellings: dict[str, str] = {}
        fillers = ("",) if words.DIRECTION.are(self.header(column)) else ("", "-")
        for row in self.rows:
            if row[column] not in fillers:
                text = text_of(row[column])
                last = spellings.setdefault(text.casefold(), text)
            cells.append(last)
        first = next(filter(None, cells), "")
        return [cell or first for cell in cells]

    def site_columns(self, columns: Sequence[int]) -> list[int]:
        def names_a_site(header: str) -> bool:
            other = unit_in(header) or words.FLAG.found_in(header) or words.REGISTER.found_in(header)
            return words.SITE.found_in(header) and not other and not words.MEASURE.found_in(header)

        return [c for c in columns if names_a_site(self.header(c))]


def _join_registers(labels: list[str], times: Sequence[Hashable], asked: set[str]) -> None:
    """Asking for "Offtake" means both "Offtake Day" and "Offtake Night", if they take turns."""
    for word in asked - set(map(words.squeeze, set(labels))):
        names = {label for label in set(labels) if word in words.fold(label).split()}
        rows = [i for i, label in enumerate(labels) if label in names] if len(names) > 1 else []
        if len({times[i] for i in rows}) == len({(times[i], labels[i]) for i in rows}):
            for i in rows:
                labels[i] = word
