"""What the history of some sites says about one day, in little room, and as bytes."""

import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.learning.forecasting.notes import Findings
from solver.learning.month_peaks import MonthPeaks
from solver.learning.pooling import PackedOutcomes
from solver.schemas.history import HistoryDay

SiteTopic = Literal["rough", "metered", "modelled", "gaps", "pending", "unusual", "second_opinion"]
"""Of sites: a series had too few days to forecast; the baseline is from its own meter, or a modelled one; it
passes over gaps, awaits days, or counts a stray one. Of given series: they have our forecast's errors."""
_FORMAT = 1


@dataclass
class SiteFacts:
    """All that is not an array. Those of different sites add up."""

    findings: Findings
    """On the forecasts. It also has the day and its intervals."""
    sites: list[str] = field(default_factory=list)
    named: dict[SiteTopic, list[str]] = field(default_factory=dict)
    days_given: set[date] = field(default_factory=set)
    days_known: set[date] = field(default_factory=set)
    """Those with measurements: all, and as far as they were known when bidding closes."""
    last_heard: dict[str, date] = field(default_factory=dict)
    notes: list[tuple[date, list[Notice]]] = field(default_factory=list)
    """On the weather and the calendars, each for some sites whose history begins on that day."""
    loads_from_meters: dict[str, int] = field(default_factory=dict)
    issued_late: set[date] = field(default_factory=set)
    peaks: MonthPeaks = field(default_factory=MonthPeaks)
    baseline_days: set[date] = field(default_factory=set)
    plant_meter: dict[date, HistoryDay] = field(default_factory=dict)
    """For a baseline, in case no site has a meter of its own."""

    def name(self, topic: SiteTopic, *names: str) -> None:
        self.named.setdefault(topic, []).extend(names)

    def names(self, topic: SiteTopic) -> list[str]:
        return sorted(set(self.named.get(topic, ())))

    def add(self, other: "SiteFacts") -> None:
        self.findings.add(other.findings)
        self.peaks.add(other.peaks)
        for topic, names in other.named.items():
            self.name(topic, *names)
        self.sites += other.sites
        self.notes += other.notes
        self.days_given |= other.days_given
        self.days_known |= other.days_known
        self.last_heard |= other.last_heard
        self.loads_from_meters |= other.loads_from_meters
        self.issued_late |= other.issued_late
        self.baseline_days |= other.baseline_days
        self.plant_meter |= other.plant_meter


@dataclass(frozen=True)
class _Head:
    format: int
    facts: SiteFacts
    lengths: dict[str, dict[str, int]]
    """For each array, how many of its rows belong to each name."""


@dataclass(frozen=True, eq=False)
class SiteReadings:
    """From `read_sites`, for `bid_from_history`. Arrays have a column for each interval of the day."""

    facts: SiteFacts
    quantiles: dict[str, Floats] = field(default_factory=dict)
    """By series that was forecast: its 10%, 50% and 90% points."""
    outcomes: dict[str, PackedOutcomes] = field(default_factory=dict)
    baselines_kw: dict[str, Floats] = field(default_factory=dict)
    """By site that has one: the unadjusted baseline, then how it may come out if days are pending."""

    @classmethod
    def joined(cls, parts: Sequence["SiteReadings"]) -> "SiteReadings":
        """The arrays are shared, and the parts are left as they were."""
        first = parts[0].facts.findings
        whole = cls(SiteFacts(Findings(first.day, first.interval_minutes)))
        for part in parts:
            whole.facts.add(part.facts)
            whole.quantiles.update(part.quantiles)
            whole.outcomes.update(part.outcomes)
            whole.baselines_kw.update(part.baselines_kw)
        whole.facts.findings.sort()
        return whole

    def to_bytes(self) -> bytes:
        """NumPy's archive of plain arrays, with the rest as JSON. It is for one bid, and not to be kept."""
        parts: dict[str, Mapping[str, NDArray[Any]]] = {
            "quantiles": self.quantiles,
            "ordinals": {name: each.ordinals for name, each in self.outcomes.items()},
            "outcomes": {name: each.rows for name, each in self.outcomes.items()},
            "baselines_kw": self.baselines_kw,
        }
        lengths = {key: {name: len(rows) for name, rows in part.items()} for key, part in parts.items()}
        head = TypeAdapter(_Head).dump_json(_Head(_FORMAT, self.facts, lengths))
        arrays: dict[str, Any] = {key: _stacked(part.values()) for key, part in parts.items()}
        np.savez(buffer := io.BytesIO(), head=np.frombuffer(head, np.uint8), **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "SiteReadings":
        """Raises InputError at `readings` for anything but what this release's `to_bytes` gave."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                head = TypeAdapter(_Head).validate_json(archive["head"].tobytes())
                parts = {key: _split(archive[key], lengths) for key, lengths in head.lengths.items()}
        except (ValueError, KeyError, OSError, EOFError, TypeError, zipfile.BadZipFile):
            head = None
        if head is None or head.format != _FORMAT:
            message = Message(
                "unreadable_readings", "are damaged, or from another release; read the sites again"
            )
            raise InputError.at(("readings",), message)
        outcomes = {n: PackedOutcomes(days, parts["outcomes"][n]) for n, days in parts["ordinals"].items()}
        return cls(head.facts, parts["quantiles"], outcomes, parts["baselines_kw"])


def _stacked(arrays: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate(list(arrays) or [np.zeros(0)])


def _split(stacked: NDArray[Any], lengths: Mapping[str, int]) -> dict[str, NDArray[Any]]:
    return dict(zip(lengths, np.split(stacked, np.cumsum(list(lengths.values()), dtype=int)), strict=False))
