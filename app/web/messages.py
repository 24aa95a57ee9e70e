"""The services' messages, which are English, for a reader of the pages.

Those that match a pattern below are translated. Any other is shown as it came, under a translated heading.
"""

import re
from functools import cache

from app.web.labels import FIELDS
from app.web.words import N_, Words
from solver.errors import Fault

_PATTERNS = (
    N_("'{0}' is not a number"),
    N_("must be greater than or equal to {0}"),
    N_("must be less than or equal to {0}"),
    N_("must be greater than {0}"),
    N_("must be a valid integer"),
    N_("must not be above {0}, {1}"),
    N_("must not be before {0}, {1}"),
    N_("must lie between {0} and {1}, {2} and {3}"),
    N_("must lie between 0 and the bid of {0} kW at {1}"),
    N_("is a share between 0 and 1; for {0}% write {1}"),
    N_("'{0}' is taken; choose another name"),
    N_("is required, because '{0}' burns gas"),
    N_("is required, unless the plant has sites"),
    N_("is required by the plant"),
    N_("is required with {0}; 0 is allowed"),
    N_("is required with {0}"),
    N_("must differ from the input"),
    N_("'{0}' is not an IANA time zone; write it like '{1}'"),
    N_("no device uses this series; did you mean '{0}'?"),
    N_("no device uses this series; use one of: {0}"),
    N_("give exactly one of {0} and {1}"),
    N_("must be after the start, {0}; write 24:00 for midnight, and split a span that crosses it"),
    N_("must be a clock time from 00:00 to 24:00, or a stamp with its offset such as {0}"),
    N_("has {0} values, but {1} has {2} hours in {3}: give {4} values of {5} minutes"),
    N_("is {0}, but a load or PV value cannot be negative"),
    N_("{0} cuts a {1}-minute interval; move it to an interval's edge, or use shorter intervals"),
    N_(
        "the reading for {0} is missing, and that interval has a bid; give it, or the estimate agreed with the market"
    ),
    N_("This key is read-only. Use a read-write key."),
)
_HEADINGS = {
    "infeasible_plant": N_("The plant cannot serve its forecast"),
    "time_limit": N_("The time limit was reached"),
    "solver_failed": N_("The solver failed"),
    "invalid_input": N_("Something in the input is wrong"),
    "not_found": N_("Not found"),
    "read_only_key": N_("This key can only read"),
    "foreign_form": N_("The form was refused"),
    "bid_not_ready": N_("The bid is not ready yet"),
    "no_bid": N_("Nothing is worth bidding"),
    "set_not_served": N_("Some days in the bands cannot be served"),
    "baseline_uses_flexibility": N_("The baseline needs storage or flexible load"),
    "baseline_not_proven": N_("The baseline is not proven cheapest"),
    "storage_outside_band": N_("A storage starts outside its limits"),
    "calibrated": N_("The bands were learned from the history"),
    "not_calibrated": N_("Too little history to learn from"),
    "scenarios": N_("The scenarios were made from the history"),
    "stale_history": N_("The history is old"),
    "naive_forecast": N_("The history holds few forecasts"),
    "outside_set": N_("The day fell outside the bands"),
    "forecast_assumed": N_("The forecast stands in for missing readings"),
    "meter_far_from_plan": N_("Check the meter's unit"),
    "market_baseline": N_("The market's baseline differs from the bid's"),
    "nothing_to_settle": N_("There is nothing to settle"),
    "settled_before_award": N_("Settled before the latest award"),
    "demand_unserved": N_("Some demand went unserved"),
}


@cache
def _matchers() -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile("(.{1,200}?)".join(map(re.escape, re.split(r"\{\d\}", p)))), p) for p in _PATTERNS]


def heading(_: Words, code: str, otherwise: str) -> str:
    return _(_HEADINGS[code]) if code in _HEADINGS else otherwise


def relay(_: Words, text: str) -> str:
    for matcher, pattern in _matchers():
        if found := matcher.fullmatch(text):
            return _(pattern).format(*found.groups())
    return _(text)


def fault(_: Words, found: Fault) -> str:
    """In the form's terms: fields by their labels, and no flags of the command line."""

    def labelled(match: re.Match[str]) -> str:
        key = match["option"] or match[0]
        return f"“{_(FIELDS[key])}”" if key in FIELDS else key

    names = r"'[^']*'|(?P<option>\w+) \(--[a-z-]+\)|[a-z]+(?:_[a-z0-9]+)+"
    text = re.sub(names, labelled, relay(_, found.message))
    match found.location:
        case ():
            return text
        case (int(index),):
            return _("Value {number}: {message}", number=index + 1, message=text)
    return f"{found.field}: {text}"
