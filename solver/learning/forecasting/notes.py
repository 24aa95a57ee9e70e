"""What a forecast says of itself: what it left out of the history, and what it lacks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from solver.core.messages import Message, first_few
from solver.learning.forecasting.cleaning import LASTING_DAYS, Flaw

NEEDED_DAYS = 7
_PLAIN_UNDER_DAYS = 21
_STALE_AFTER_DAYS = 3
_NAMED = 10


@dataclass
class Findings:
    """Gathered series by series, and told once for all."""

    day: date
    interval_minutes: int
    history_days: int = 0
    event_days: int = 0
    misfits: set[date] = field(default_factory=set)
    coarse: set[date] = field(default_factory=set)
    days: dict[str, int] = field(default_factory=dict)
    """How many usable days each series has."""
    last_days: dict[str, date] = field(default_factory=dict)
    flawed_hours: dict[Flaw, dict[str, float]] = field(default_factory=dict)
    without_events: list[str] = field(default_factory=list)
    with_events: list[str] = field(default_factory=list)
    event_hours_replaced: list[str] = field(default_factory=list)
    shut_down: list[str] = field(default_factory=list)
    doubted: list[str] = field(default_factory=list)
    taken_as_pv: list[str] = field(default_factory=list)
    no_like_day: list[str] = field(default_factory=list)
    other_size: list[str] = field(default_factory=list)

    def add(self, other: "Findings") -> None:
        """Those on other series."""
        self.history_days = max(self.history_days, other.history_days)
        self.event_days = max(self.event_days, other.event_days)
        for flaw, hours in other.flawed_hours.items():
            self.flawed_hours.setdefault(flaw, {}).update(hours)
        for name, own in vars(self).items():
            if isinstance(own, list):
                own.extend(getattr(other, name))
            elif isinstance(own, set | dict) and own is not self.flawed_hours:
                own.update(getattr(other, name))

    def sort(self) -> None:
        """By name, so that the notes do not tell in which order the series were read."""
        for own in (*vars(self).values(), *self.flawed_hours.values()):
            if isinstance(own, list):
                own.sort()
            elif isinstance(own, dict):
                for key in sorted(own):
                    own[key] = own.pop(key)

    @property
    def lacking(self) -> dict[str, int]:
        return {name: count for name, count in self.days.items() if count < NEEDED_DAYS}

    def too_little(self) -> Message:
        return Message(
            "too_little_history",
            "a forecast needs {needed} days of usable measurements before {day}, and the history has "
            "{counts}; add at least {more} more",
            needed=NEEDED_DAYS,
            day=str(self.day),
            counts=_counts(self.lacking),
            more=NEEDED_DAYS - min(self.lacking.values()),
        )

    def notes(self) -> Iterator[Message]:
        yield from self._on_amount()
        if self.taken_as_pv:
            yield Message(
                "taken_as_pv",
                "Taken for PV, which follows no working week: {series}. If one is a load, put "
                "'load' in its name.",
                series=_some(self.taken_as_pv),
            )
        yield from self._on_flaws()
        yield from self._on_events()
        yield from self._on_intervals()

    def _on_amount(self) -> Iterator[Message]:
        if self.lacking:
            yield Message(
                "not_forecast",
                "Some series are not forecast, since that needs {needed} days of usable measurements, and "
                "the history has {counts}.",
                needed=NEEDED_DAYS,
                counts=_counts(self.lacking),
            )
        if short := {name: n for name, n in self.days.items() if NEEDED_DAYS <= n < _PLAIN_UNDER_DAYS}:
            yield Message(
                "plain_forecast",
                "The history is short (days: {counts}), so this is a plain forecast from recent like days, "
                "and its quantiles are rough. Both improve with {days} days or more.",
                counts=_counts(short),
                days=_PLAIN_UNDER_DAYS,
            )
        if self.no_like_day:
            yield Message(
                "no_like_day",
                "The history of {series} has only working days, or only days off, and this day is of the "
                "other kind. Its forecast may be far off.",
                series=_some(self.no_like_day),
            )
        if self.other_size:
            yield Message(
                "size_changed",
                "The latest readings of {series} are over ten times the usual ones, or under a hundredth. "
                "Check their unit.",
                series=_some(self.other_size),
            )
        today = self.day
        if stale := {name: d for name, d in self.last_days.items() if (today - d).days > _STALE_AFTER_DAYS}:
            yield Message(
                "stale_series",
                "The usable measurements of {series} end on {day} or before, at least {days} days earlier. "
                "The forecast cannot know of any change since.",
                series=_some(list(stale)),
                day=str(max(stale.values())),
                days=(today - max(stale.values())).days,
            )

    def _on_flaws(self) -> Iterator[Message]:
        if hours := self.flawed_hours.get("outage"):
            yield Message(
                "outages_left_out",
                "Zeros were taken for outages, and left out: {hours}.",
                hours=_hours(hours),
            )
        if hours := self.flawed_hours.get("stuck"):
            yield Message(
                "stuck_left_out",
                "Runs of one value were taken for a stuck meter, and left out: {hours}.",
                hours=_hours(hours),
            )
        if hours := self.flawed_hours.get("spike"):
            yield Message(
                "spikes_left_out",
                "Spikes and impossible values were left out: {hours}.",
                hours=_hours(hours),
            )
        if self.doubted:
            yield Message(
                "doubts_count_as_risk",
                "Some of what was left out of {series} may be real, so it still counts in the "
                "quantiles and the risk.",
                series=_some(self.doubted),
            )
        if self.shut_down:
            yield Message(
                "shut_down",
                "Nothing but zero was measured for the last {days} days or more of {series}, which is taken "
                "for a shutdown. If it is the meter that failed, blank those readings.",
                series=_some(self.shut_down),
                days=LASTING_DAYS,
            )

    def _on_events(self) -> Iterator[Message]:
        if self.without_events:
            yield Message(
                "events_left_out",
                "Days with an event were not learned from: {count}.",
                count=self.event_days,
            )
        if self.with_events:
            yield Message(
                "events_learned_from",
                "Too few days are without an event, so {series} was learned from event days too. What the "
                "plant delivered on them may be in the forecast.",
                series=_some(self.with_events),
            )
        if self.event_hours_replaced:
            yield Message(
                "event_hours_replaced",
                "The hours in which event days clearly differ were taken from ordinary days, for {series}.",
                series=_some(self.event_hours_replaced),
            )

    def _on_intervals(self) -> Iterator[Message]:
        if self.misfits:
            yield Message(
                "days_ignored",
                "Readings that do not fill their day in the plant's time zone were left out on {count} "
                "days, the latest {day}.",
                count=len(self.misfits),
                day=str(max(self.misfits)),
            )
        if self.coarse:
            yield Message(
                "coarse_history",
                "{count} of {days} days have readings coarser than {minutes} minutes, which hide the swings "
                "within them.",
                count=len(self.coarse),
                days=self.history_days,
                minutes=self.interval_minutes,
            )


def _some(items: Sequence[str]) -> str:
    return first_few(items, _NAMED)


def _counts(days: Mapping[str, int]) -> str:
    return _some(
        [Message("days_of_series", "{count} for {series}", count=n, series=s) for s, n in days.items()]
    )


def _hours(hours: Mapping[str, float]) -> str:
    return _some(
        [
            Message("hours_of_series", "{hours:g} h of {series}", hours=round(hours[name], 2), series=name)
            for name in sorted(hours, key=lambda name: -hours[name])
        ]
    )
