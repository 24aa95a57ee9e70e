"""Bids the mixed cases from made-up histories, and checks what must hold of any such bid.

python -m benchmarks.mixed_histories [COUNT] [--first SEED] [--workers N]
"""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

import solver
from benchmarks.invariants import main
from benchmarks.mixed_cases import SIZE_KW, Json, mixed_case
from solver.core.clock import by_clock, on_timeline
from solver.core.timeline import Timeline
from solver.schemas import BASELINE_PRESETS, HistoryDay
from solver.schemas.plant import series_names

_DAYS = 45


def mixed_history(case: solver.Case, idle_kw: list[float], random: np.random.Generator) -> list[HistoryDay]:
    """Days like the case's, whose series and meter stray from it all day and from hour to hour."""
    day, zone, minutes = case.announcement.day, case.plant.timezone, case.forecast.interval_minutes
    signed, history = series_names(case.plant), []

    def strayed(values: list[float], timeline: Timeline, by_share: bool) -> list[float]:
        usual = by_clock(values, day, zone, minutes, minutes)
        usual = on_timeline(np.where(np.isnan(usual), np.roll(usual, 60 // minutes), usual), timeline)
        error = random.normal(0, 0.06) + random.normal(0, 0.02, len(timeline))
        return (usual * (1 + error) if by_share else usual + 20 * error).tolist()

    for back in range(_DAYS, 0, -1):
        timeline = Timeline(day - timedelta(days=back), zone, minutes)
        measured = {name: strayed(v, timeline, not signed[name]) for name, v in case.forecast.series.items()}
        grid_kw = strayed(idle_kw, timeline, by_share=True)
        history.append(
            HistoryDay(day=timeline.day, interval_minutes=minutes, measured=measured, grid_kw=grid_kw)
        )
    return history


def _opened(case: Json, random: np.random.Generator) -> Json:
    """Forecast from the history, under any baseline rule or none."""
    options = {
        key: v for key, v in case["options"].items() if key not in ("scenarios", "baseline_kw", "uncertainty")
    }
    if options["strategy"] == "robust":
        options["penalty_risk"] = float(random.choice([0.05, 0.1, 0.2]))
    rule = [None, None, *BASELINE_PRESETS][random.integers(len(BASELINE_PRESETS) + 2)]
    return {
        "plant": case["plant"] | {"uncertainty": {}},
        "announcement": case["announcement"] | {"baseline_rule": rule},
        "forecast": case["forecast"] | {"series": {}},
        "options": options | {"other_risks": [], "time_limit_s": 20},
    }


def _faults(case: solver.Case, result: solver.BidResult, history: list[HistoryDay]) -> Iterator[str]:
    outlook, codes = result.outlook, {notice.code for notice in result.warnings}
    if outlook is None:
        yield "no outlook"
    elif (risk := outlook.penalty_risk) and outlook.penalty_probability > risk + 3.5 / outlook.days:
        yield f"risk: it states {outlook.penalty_probability} for {risk}, with {sorted(codes)}"
    meter = {"interval_minutes": result.interval_minutes, "grid_kw": [i.grid_kw for i in result.intervals]}
    net = float(solver.settle(case, result, meter, history=history).net)
    if abs(net - result.ledger.market) > 0.5 + 1e-3 * abs(net) and "plan_moves_baseline" not in codes:
        yield f"settlement: the planned meter gets {net}, and the ledger says {result.ledger.market}"
    steered = solver.redispatch(case, result, {"grid_kw": []}, history=history)
    is_sure = result.guarantee and result.guarantee.holds and not result.guarantee.foresight
    if is_sure and (penalty := steered.expected_settlement.penalty) > 1e-6 * SIZE_KW:
        yield f"re-dispatch: it expects a penalty of {penalty} at midnight"


def faults_of(seed: int) -> tuple[list[str], str]:
    given, random = mixed_case(seed), np.random.default_rng([seed, 3])
    given["options"].pop("baseline_kw", None)
    history = mixed_history(solver.Case.model_validate(given), solver.baseline(given), random)
    try:
        case, result = solver.bid_from_history(_opened(given, random), history)
        has_bid = any(interval.bid_kw for interval in result.intervals)
        return list(_faults(case, result, history)), f"{'a' if has_bid else 'no'} bid"
    except solver.InfeasibleError:
        return [], "the forecast cannot be served"
    except solver.PeakbidError as error:
        return [f"failure: {error!r}"], "failure"


if __name__ == "__main__":
    main(faults_of, __doc__)
