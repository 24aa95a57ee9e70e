"""The bodies of an automatic plant's jobs. They run in a solver process, which has no database."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

from app.jobs.kinds import Context
from app.services.solving import steer
from solver.core import InfeasibleError, InputError, Message, Notice, PeakbidError, parse
from solver.schemas import BidResult, Case, DayState, OpenCase, Redispatch

if TYPE_CHECKING:
    from app.db.base import Json


def run_day_plan(payload: Json, context: Context) -> Json:
    """The cheapest day with no market, as backtests run a day that has no event."""
    from solver.workflows import SiteReadings, bid_from_history

    def plan(forecast: Json) -> Json:
        options = {
            "strategy": "deterministic",
            "uncertainty": {},
            "other_risks": [],
            "time_limit_s": context.time_limit_s,
        }
        case = parse(OpenCase, {**payload["case"], "forecast": forecast, "options": options})
        readings = [SiteReadings.from_bytes(each) for each in payload["readings"]]
        made = bid_from_history(case, payload["history"], readings=readings, now=payload["now"])
        result = made.result.model_dump(mode="json", exclude={"outlook", "forecast", "balances"})
        return {"case": made.case.model_dump(mode="json"), "result": result}

    forecast = payload["case"]["forecast"]
    try:
        return plan(forecast)
    except (InfeasibleError, InputError) as error:
        # A plan must serve all demand. Re-dispatch need not, and takes the states and outages itself.
        why = Message(
            "planned_without_states",
            "It was planned without its states and outages, which only re-dispatch allows for: {why}",
            why=error.message,
        )
        return plan({"interval_minutes": forecast["interval_minutes"]}) | {
            "doubt": Notice.of(why).model_dump(mode="json")
        }


def run_redispatch(payload: Json, _: Context) -> Json:
    """Rather than give no set-points, it drops what is refused: the last ones, and then the readings."""
    case, result = Case.model_validate(payload["case"]), BidResult.model_validate(payload["result"])
    previous = [Redispatch.model_validate(payload["previous"])] if payload["previous"] else []
    refusals: list[PeakbidError] = []
    for name, builds_on in product(("state", "blind_state"), (*previous, None)):
        try:
            state = parse(DayState, payload[name], plant=None if result.sites_left_out else case.plant)
            answer = steer(case, result, state, payload["award"], builds_on, payload["history"])
        except PeakbidError as error:
            refusals.append(error)
            continue
        made = {
            "state": state.model_dump(mode="json"),
            "redispatch": answer.model_dump(mode="json"),
            "refusal": None,
        }
        if name == "blind_state":
            why = Message(
                "readings_unusable",
                "The readings could not be used, so this is the safe plan: {why}",
                why=refusals[0].message,
            )
            made["refusal"] = Notice.of(why).model_dump(mode="json")
        return made
    raise refusals[0]
