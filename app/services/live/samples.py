"""A feed's samples as arrays: how long each one stands, their means, and their bytes."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from solver.core import Flags, Floats, Ints

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
SLOT_MS, SLOTS_AN_HOUR = 5 * MINUTE_MS, 12
"""Every interval, in every time zone, is made of whole slots."""
QUARTER_MS = 15 * MINUTE_MS
_BRIDGED_MS = QUARTER_MS
"""A silence this short is no gap, whatever the rate."""
LONGEST_STEP_MS = 65 * MINUTE_MS
_LATE = 1.5
"""A sample that comes within so many usual steps is merely late."""
NEIGHBOURS_MS = 2 * LONGEST_STEP_MS
"""How far from a sample another may lie, and bear on how long it stands."""
REACH_MS = NEIGHBOURS_MS + int(_LATE * LONGEST_STEP_MS)
"""How far from a slot a sample may lie, and bear on its mean."""
_LEAST_COVER = 0.8
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SLOT = np.dtype([("mean", "<f8"), ("covered_ms", "<u4")])
Slots = NDArray[np.void]
"""By name and slot."""


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def from_ms(ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=ms)


@dataclass(frozen=True, eq=False)
class Samples:
    names: Ints
    """Each one's name, by its number."""
    times_ms: Ints
    values: Floats
    """NaN says that nothing is known from then on."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, chosen: Flags | Ints) -> "Samples":
        return Samples(self.names[chosen], self.times_ms[chosen], self.values[chosen])

    @classmethod
    def joined(cls, parts: Iterable["Samples"]) -> "Samples":
        every = [cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0)), *parts]
        return cls(*(np.concatenate([getattr(s, f) for s in every]) for f in ("names", "times_ms", "values")))

    def order(self) -> Ints:
        """By name and then time. Twins keep their order."""
        return np.lexsort((self.times_ms, self.names))

    def has_twin_next(self) -> Flags:
        """Of samples in order: whether the next has the same name and time."""
        return np.append((np.diff(self.names) == 0) & (np.diff(self.times_ms) == 0), False)[: len(self)]

    def differs_from_next(self) -> Flags:
        here, after = self.values, np.roll(self.values, -1)
        return np.asarray((here != after) & ~(np.isnan(here) & np.isnan(after)))

    def newest(self) -> dict[int, tuple[int, float]]:
        """Of samples in order: by name, the time and value of the last that has a value."""
        known = self[~np.isnan(self.values)]
        last = known[np.flatnonzero(np.diff(known.names, append=-1))]
        pairs = zip(last.times_ms.tolist(), last.values.tolist(), strict=True)
        return dict(zip(last.names.tolist(), pairs, strict=True))

    def packed(self, hour: int) -> bytes:
        steps = np.diff(self.times_ms, prepend=hour * HOUR_MS)
        columns = self.values.astype("<f8"), self.names.astype("<i4"), steps.astype("<i4")
        return zlib.compress(b"".join(column.tobytes() for column in columns), 1)

    @classmethod
    def unpacked(cls, packed: bytes, hour: int) -> "Samples":
        count = len(data := zlib.decompress(packed)) // 16
        names, steps = np.frombuffer(data, "<i4", offset=8 * count).astype(int).reshape(2, count)
        return cls(names, hour * HOUR_MS + np.cumsum(steps), np.frombuffer(data, "<f8", count))


def standing_ms(samples: Samples) -> Ints:
    """How long each of some samples in order stands: until the next, or else for its name's usual step.

    That is the lower median of the two steps before it, its own and the next.
    """
    never, count, times = 100 * HOUR_MS, len(samples), samples.times_ms
    steps = np.append(np.where(np.diff(samples.names) == 0, np.diff(times), never), never)[:count]
    doubtful = np.flatnonzero(steps > _BRIDGED_MS)
    near = doubtful[:, None] + np.arange(-2, 2)
    own = np.clip(near, 0, count - 1)
    apart = np.maximum(times[doubtful, None] - times[own], times[own] + steps[own] - times[doubtful, None])
    counts = (near == own) & (samples.names[own] == samples.names[doubtful, None])
    counts &= (steps[own] <= LONGEST_STEP_MS) & (apart <= NEIGHBOURS_MS)
    ranked, known = np.sort(np.where(counts, steps[own], never)), counts.sum(axis=1)
    alone = np.where(times[doubtful] % HOUR_MS, QUARTER_MS, HOUR_MS)
    usual = np.where(known, ranked[np.arange(len(doubtful)), (known - 1) // 2], alone)
    steps[doubtful] = np.where(steps[doubtful] <= _LATE * usual, steps[doubtful], usual)
    return steps


def slot_means(samples: Samples, name_count: int, hours: range) -> Slots:
    """Of samples in order, weighed by how long each stands."""
    start, count = hours.start * HOUR_MS, len(hours) * SLOTS_AN_HOUR
    begins = np.maximum(samples.times_ms - start, 0)
    ends = np.minimum(samples.times_ms + standing_ms(samples) - start, count * SLOT_MS)
    used = np.flatnonzero((ends > begins) & ~np.isnan(samples.values))
    first = begins[used] // SLOT_MS
    touched = (ends[used] - 1) // SLOT_MS - first + 1
    of = np.repeat(used, touched)
    slots = np.repeat(first - np.cumsum(touched) + touched, touched) + np.arange(len(of))
    weights = np.minimum(ends[of], (slots + 1) * SLOT_MS) - np.maximum(begins[of], slots * SLOT_MS)
    places, size = samples.names[of] * count + slots, name_count * count
    found = np.zeros(size, SLOT)
    found["covered_ms"] = covered = np.bincount(places, weights, size)
    found["mean"] = np.bincount(places, weights * samples.values[of], size) / np.maximum(covered, 1)
    return found.reshape(name_count, count)


def interval_means(slots: Slots, minutes: int) -> Floats:
    """By name and interval, with NaN for one that is too thinly covered."""
    grouped = slots.reshape(len(slots), -1, minutes * MINUTE_MS // SLOT_MS)
    weights = grouped["covered_ms"].astype(float)
    covered = np.einsum("nts->nt", weights)
    means = np.einsum("nts,nts->nt", grouped["mean"], weights) / np.maximum(covered, 1)
    return np.where(covered >= _LEAST_COVER * minutes * MINUTE_MS, means.round(6), np.nan)


def as_list(values: Floats) -> list[float | None]:
    """With null for a gap."""
    listed: list[float | None] = values.tolist()
    for gap in np.flatnonzero(np.isnan(values)).tolist():
        listed[gap] = None
    return listed
