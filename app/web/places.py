"""Where a fault lies, as a person would say it: by labels, the rows' own names and clock times."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from app.web.clock import Clock, clock_for
from solver.core import Fault, FieldName, Location, Message, Timeline
from solver.schemas import Forecast

_BY_NAME = (
    *("series", "measured", "uncertainty", "initial_soc", "final_soc"),
    *("grid_price_per_kwh", "export_price_per_kwh", "import_limit_kw"),
    *("sessions", "devices", "peak_so_far_kw", "expected_peak_kw", "sites", "site_baselines_kw"),
)
"""Whose keys are the user's own names."""
_OF_ROWS = (
    *("windows", "devices", "sites", "availability", "bands", "scenarios", "map", "days"),
    *("sessions", "timed_demand_charges", "hours", "months"),
)


@dataclass(frozen=True)
class Places:
    document: Mapping[str, Any] = field(default_factory=dict)
    """As much as is known of what the faults' locations lead into."""
    timeline: Timeline | None = None
    """The day that lists of values are for. Its intervals are those of a list that `document` lacks."""

    def placed(self, fault: Fault, depth: int = 0) -> str:
        """Its message, after its place. The first `depth` steps of that go without saying."""
        location, message = fault.location, self._reworded(fault)
        if isinstance(message, Message) and "when" in message.params and isinstance((0, *location)[-1], int):
            location = location[:-1]  # The message tells the time itself.
        steps = list(self._steps(location))[depth:]
        if not steps:
            return message
        place = reduce(
            lambda outer, inner: Message("place", "{outer} › {inner}", outer=outer, inner=inner), steps
        )
        return Message(fault.code, "{field}: {message}", field=place, message=message)

    def _steps(self, location: Location) -> Iterator[str]:
        for n, step in enumerate(location):
            before = location[n - 1] if n else None
            if isinstance(step, str):
                # In a history, `forecast` holds the series themselves.
                is_name = before in _BY_NAME or (before == "forecast" and step not in Forecast.model_fields)
                yield step if is_name else Message("label", "{label}", label=FieldName(step))
            elif before in _OF_ROWS or location[max(n - 2, 0)] == "sessions":
                yield str(self._at((*location[: n + 1], "name")) or f"#{step + 1}")
            else:
                yield self._time(self._at(location[:n]), step)

    def _at(self, location: Location) -> Any:
        try:
            return reduce(lambda inside, step: inside[step], location, self.document)  # type: ignore[index]
        except (LookupError, TypeError):
            return None

    def _time(self, values: Any, index: int) -> str:
        own = Clock(self.timeline) if self.timeline is not None else None
        clock = clock_for(len(values), self.timeline) if isinstance(values, list) else own
        spans = clock.spans if clock else []
        return spans[index] if index < len(spans) else Message("value", "Value {number}", number=index + 1)

    def _reworded(self, fault: Fault) -> str:
        """The API counts from 0."""
        index = fault.message.params.get("index") if isinstance(fault.message, Message) else None
        if isinstance(index, int) and fault.code == "windows_overlap":
            return Message(
                fault.code, "overlaps window #{number}; an interval takes one service", number=index + 1
            )
        return fault.message
