"""A day simulated on measured series, where there is no meter to settle by."""

from collections.abc import Mapping, Sequence

from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day
from solver.market.readings import MeasuredSeries
from solver.operation.simulator import Simulator
from solver.schemas.award import Award
from solver.schemas.history import HistoryDay
from solver.schemas.operation import OperatedDay
from solver.schemas.plant import series_names
from solver.schemas.results import BidResult
from solver.schemas.series_checks import standby_remarks


def simulate_day(
    day: Day,
    result: BidResult,
    award: Award | None,
    measured: Mapping[str, MeasuredSeries],
    history: Sequence[HistoryDay],
) -> tuple[OperatedDay, list[Notice]]:
    series, assumed = {}, []
    for name, forecast in day.series.items():
        if name not in measured:
            assumed.append(Message("all_day", "{name} all day", name=name))
            continue
        means = measured[name].means()
        series[name] = [float(forecast[t]) if mean is None else mean for t, mean in enumerate(means)]
        if gaps := [t for t, mean in enumerate(means) if mean is None]:
            assumed.append(
                Message("at_times", "{name} at {times}", name=name, times=day.timeline.describe(gaps))
            )
    signed = series_names(day.case.plant)
    possible = {
        name: each if signed[name] else [max(kw, 0.0) for kw in each] for name, each in series.items()
    }
    operated = Simulator(day.case, result, award, history).run(possible, "plan_followed")
    warnings = [*operated.warnings, *map(Notice.of, standby_remarks(day.case.plant, series))]
    if assumed:
        detail = Message(
            "forecast_assumed",
            "The forecast stands in for what was not measured: {what}.",
            what=tuple(assumed),
        )
        warnings.append(Notice.of(detail))
    if result.guarantee and not operated.inside_set:
        detail = Message(
            "outside_set",
            "The measured day lies outside the bid's uncertainty set, "
            "which is all that its guarantee covers.",
        )
        warnings.append(Notice.of(detail))
    return operated, warnings
