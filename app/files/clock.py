"""From what the clock showed to instants, through clock changes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.files.options import FileError, StampEdge, shown
from app.files.stamps import DAY, EPOCH
from solver.core import Flags, Ints, Message

Mark = int | str | None
_MIDNIGHT = datetime(1970, 1, 1)
_HOURS_AHEAD = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "wet": 0, "west": 1, "bst": 1, "eet": 2, "eest": 3}
_HOURS_AHEAD |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9}


def wall_of(day: date) -> int:
    return (day - EPOCH).days * DAY


def _offset(zone: tzinfo, wall: int, fold: int = 0) -> int:
    moment = (_MIDNIGHT + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)
    return int((moment.utcoffset() or timedelta()).total_seconds())


def day_edges(day: date, zone: tzinfo) -> tuple[int, int]:
    first, last = (int(datetime.combine(day + timedelta(n), time(), zone).timestamp()) for n in (0, 1))
    return first, last


def gaps_between(instants: Ints) -> Ints:
    """Between sorted instants, to the minute unless far shorter."""
    gaps = np.diff(instants)
    return np.where(gaps > 45, (gaps + 30) // 60 * 60, gaps)


def usual_step(instants: Ints) -> int | None:
    gaps = gaps_between(instants)
    values, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else None


def counted_offset(day: date, zone: tzinfo, count: int, step: int) -> int | None:
    """If a day of a clock change has just its own number of values, they run on without a gap or repeat.

    They are then read on the clock that the day began with, whose offset this is.
    """
    first, last = day_edges(day, zone)
    return wall_of(day) - first if DAY != last - first == count * step else None


def near_change(zone: tzinfo, wall: int) -> bool:
    return _offset(zone, wall - 7200) != _offset(zone, wall + 7200)


def skips_an_hour(wall: Ints, zone: tzinfo) -> bool:
    """Whether the times leap over the very hour that the zone's clocks do in spring."""
    hours = np.unique(wall // 3600)
    absent = (hours[:-1][np.diff(hours) == 2] + 1) * 3600
    return any(_offset(zone, hour) < _offset(zone, hour, fold=1) for hour in absent.tolist())


class TimeGrid(NamedTuple):
    """The times of all the series that share a table and a step."""

    instants: Ints
    """Sorted, each once."""
    first_wall: int
    last_wall: int
    step: int | None


@dataclass(eq=False)
class Axis:
    """The times of a series, oldest first or as the file had them."""

    wall: Ints
    """What the clock showed, as seconds since 1970."""
    marks: Sequence[Mark]
    lines: Sequence[int]
    zone: tzinfo
    edge: StampEdge | None = None
    why: str = ""
    span: int | None = None
    """The usual length of an interval in seconds, if the file gives it."""
    spans: Ints | None = None
    """Each row's own, if the file gives that."""
    shared_grid: TimeGrid | None = None

    @cached_property
    def _placed(self) -> tuple[Ints, Flags]:
        days, index = np.unique(self.wall // DAY, return_inverse=True)
        before = np.array([_offset(self.zone, day * DAY - 7200) for day in days.tolist()])
        after = np.array([_offset(self.zone, (day + 1) * DAY + 7200) for day in days.tolist()])
        offsets, ghosts = before[index], np.zeros(len(self.wall), dtype=bool)
        changing: dict[int, list[int]] = defaultdict(list)
        for i in np.flatnonzero((before != after)[index]).tolist():
            if self.marks[i] in (None, "first", "second"):
                changing[(int(self.wall[i]) + 7200) // DAY].append(i)
        for rows in changing.values():
            self._through_change(rows, offsets, ghosts)
        for i, mark in enumerate(self.marks):
            if mark is not None and mark not in ("first", "second"):
                offsets[i] = mark if isinstance(mark, int) else self._named_offset(mark, i)
        return self.wall - offsets, ghosts

    @property
    def instants(self) -> Ints:
        return self._placed[0]

    @property
    def ghosts(self) -> Flags:
        """Where the time lies in the hour that a spring day lacks."""
        return self._placed[1]

    @cached_property
    def order(self) -> Ints:
        return np.argsort(self.instants, kind="stable")

    @cached_property
    def sorted_instants(self) -> Ints:
        return self.instants[self.order]

    @cached_property
    def grid(self) -> TimeGrid:
        return self.shared_grid or _grid_of([self])

    @property
    def step(self) -> int | None:
        return self.span or self.grid.step

    def stated_lengths(self) -> Ints:
        """Each row's length as the file gives it, or else the usual one; 0 if there is none."""
        lengths = np.full(len(self.wall), self.step or 0)
        if self.spans is not None:
            lengths = np.where(self.spans > 0, self.spans, lengths)
            for i in np.flatnonzero((self.spans == 0) | (self.spans > max(3600, self.span or 0))).tolist():
                # A range over a clock change looks an hour longer or shorter than it is.
                if near_change(self.zone, int(self.wall[i])):
                    lengths[i] = self.spans[i] % 3600 or 3600
        return lengths

    def clock(self, row: int) -> str:
        seconds = int(self.wall[row] % DAY)
        return _clock(seconds) + (f":{seconds % 60:02}" if seconds % 60 else "")

    def offset_before(self, row: int) -> str:
        """The zone's offset a day earlier, as +01:00."""
        return datetime.fromtimestamp(int(self.instants[row]) - DAY, self.zone).isoformat()[19:]

    def between(self, first: int, last: int) -> Ints:
        """The rows from one instant to another, both included, in order of time."""
        low, high = np.searchsorted(self.sorted_instants, [first, last + 1])
        return self.order[low:high]

    def _through_change(self, rows: list[int], offsets: Ints, ghosts: Flags) -> None:
        repeated = []
        counts = Counter(self.wall[rows].tolist())
        for i in rows:
            wall = int(self.wall[i])
            early, late = _offset(self.zone, wall), _offset(self.zone, wall, fold=1)
            offsets[i], ghosts[i] = early, early < late
            if early > late:
                repeated.append((i, wall, early, late))
            # Stamps that mark ends may close each pass of the repeated hour with 03:00.
            elif (shift := _offset(self.zone, wall - 1) - late) > 0 and counts[wall] == 2 > counts[
                wall - shift
            ]:
                repeated.append((i, wall, late + shift, late))
        back = [n for n in range(1, len(repeated)) if repeated[n][1] <= repeated[n - 1][1]]
        seen: set[int] = set()
        for n, (i, wall, early, late) in enumerate(repeated):
            second = n >= back[0] if len(back) == 1 else wall in seen
            seen.add(wall)
            if any(self.marks[row] == "first" for row, *_ in repeated):
                second = self.marks[i] != "first"
            elif any(self.marks[row] == "second" for row, *_ in repeated):
                second = self.marks[i] == "second"
            offsets[i] = late if second else early

    @cached_property
    def _abbreviations(self) -> dict[str, int]:
        year = (_MIDNIGHT + timedelta(seconds=int(self.wall[0]))).year
        seasons = (datetime(year, month, 1, tzinfo=self.zone) for month in (1, 7))
        own = {
            (t.tzname() or "").lower(): int((t.utcoffset() or timedelta()).total_seconds()) for t in seasons
        }
        return {name: hours * 3600 for name, hours in _HOURS_AHEAD.items()} | own

    def _named_offset(self, name: str, row: int) -> int:
        if name not in self._abbreviations:
            cause = Message(
                "foreign_zone",
                "line {line} has a time in {name}, which {zone} does not use",
                line=self.lines[row],
                name=shown(name.upper()),
                zone=str(self.zone),
            )
            raise FileError.ask(
                "file_timezone",
                cause,
                Message("zone_that_fits", "the zone that does, such as America/Chicago"),
            )
        return self._abbreviations[name]

    def judge_edge(self, home: tzinfo) -> tuple[StampEdge, str]:
        """Whether the stamps mark starts or ends, and the evidence."""
        if self.edge:
            return self.edge, self.why
        step, grid = self.step or 0, self.grid
        at_home = [datetime.fromtimestamp(t, home) for t in grid.instants[[0, -1]].tolist()]
        # A file holds whole days of the plant's clock or of its own. Where the two disagree, neither wins.
        clocks = {
            tuple((seconds + 30) // 60 * 60 % DAY if step >= 60 else seconds % DAY for seconds in pair)
            for pair in (
                [t.hour * 3600 + t.minute * 60 + t.second for t in at_home],
                (grid.first_wall, grid.last_wall),
            )
        }
        signs: dict[int, dict[StampEdge, tuple[int, int]]] = {0: {}, 1: {}, 2: {}}
        for first, last in sorted(clocks):
            signs[(first == 0) + (last == DAY - step)]["start"] = first, last
            signs[(first == step) + (last == 0)]["end"] = first, last
        # With two clocks, one end of a file too easily falls on a midnight by chance.
        from_midnight = any(first == 0 for first, _ in clocks)
        if len(found := signs[2] or (signs[1] if len(clocks) == 1 or from_midnight else {})) == 1:
            ((edge, (first, last)),) = found.items()
            return edge, Message(
                "times_run", "they run from {first} to {last}", first=_clock(first), last=_clock(last)
            )
        cause = Message(
            "ambiguous_stamps",
            "the times run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, which does not "
            "show whether each marks the start or the end of its interval",
            first=at_home[0],
            last=at_home[1],
        )
        raise FileError.ask("stamps", cause, Message("start_or_end", "start or end"))


def _grid_of(axes: Sequence[Axis]) -> TimeGrid:
    instants = np.unique(np.concatenate([axis.instants for axis in axes]))
    _, first = min((int(a.sorted_instants[0]), int(a.wall[a.order[0]])) for a in axes)
    _, last = max((int(a.sorted_instants[-1]), int(a.wall[a.order[-1]])) for a in axes)
    return TimeGrid(instants, first, last, usual_step(instants))


def share_grid(axes: Sequence[Axis]) -> None:
    """A tariff's rows show neither their step nor what their stamps mark, but the whole table's do."""
    step = _grid_of(axes).step if len(axes) > 1 else None

    def keeps_to_itself(axis: Axis) -> bool:
        own = usual_step(axis.sorted_instants) or step or 0
        return (
            own != step and len(axis.wall) > 4 and own <= 3600 and ((axis.wall + 30) % own <= 60).mean() > 0.9
        )

    if step and (sharing := [axis for axis in axes if not keeps_to_itself(axis)]):
        grid = _grid_of(sharing)
        for axis in sharing:
            axis.shared_grid = grid if len(sharing) > 1 else grid._replace(step=step)


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def make_axis(
    wall: Ints,
    marks: Sequence[Mark],
    lines: Sequence[int],
    zone: tzinfo,
    edge: StampEdge | None,
    why: str,
    span: int | None,
    spans: Ints | None,
) -> Axis:
    """Mends two habits of stamps that mark ends: 00:14 for 00:15, and 00:00 for the same date's 24:00."""
    step = span or usual_step(np.sort(wall)) or 0
    if step >= 300 and not span:
        for short in (1, 60):
            if ((wall + short) % step == 0).all():
                wall, edge, why = (
                    wall + short,
                    "end",
                    Message("times_stop_short", "they stop just short of the next interval"),
                )
    if edge != "start" and len(wall) > 2:
        late = np.flatnonzero((wall[1:] % DAY == 0) & (wall[:-1] - wall[1:] == DAY - step)) + 1
        # A day that only follows a later one also begins with such a jump, but goes on from there.
        late = late[
            (np.append(wall, 0)[late + 1] != wall[late] + step) & (wall[late - 1] - wall[late - 2] == step)
        ]
        wall = wall.copy()
        wall[late] += DAY
    return Axis(wall, marks, lines, zone, edge, why, span, spans)
