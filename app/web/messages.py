"""The services' messages, which are English, for a reader of the pages.

Those that match a pattern below are translated. Any other is shown as it came, under a translated heading.
"""

import re
from functools import cache

from app.web.labels import FIELDS
from app.web.words import N_, Words
from solver.core import Fault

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
        "the reading for {0} is missing, and that interval has a bid; give it, or the estimate agreed"
        " with the market"
    ),
    N_("This key is read-only. Use a read-write key."),
    N_("The file is {0} text, with {1} between cells."),
    N_("The file is a workbook; its sheet {0} was read."),
    N_("The table has no header."),
    N_("The header begins in line {0}; what stands above it is a title."),
    N_("Times carry their UTC offsets."),
    N_("Times are in {0}, and were converted to {1}."),
    N_("Times mark each interval's start: {0}."),
    N_("Times mark each interval's end: {0}."),
    N_("{0} is {1}, which is in {2} ({3}), and was converted to {4}."),
    N_("{0} is {1}, which is in {2} ({3})."),
    N_("Numbers have a decimal point: {0} is {1}."),
    N_("Numbers have a decimal comma: {0} is {1}."),
    N_("Numbers have a decimal comma."),
    N_("Values of {0} minutes were averaged to {1} minutes."),
    N_("Values were multiplied by {0}, as set."),
    N_("Values were multiplied by the file's meter multiplier, {0}."),
    N_("The values in {0} are a running total; each interval is the rise from its start to its end."),
    N_("The rows have no date, so they were taken to be for {0}."),
    N_("The clocks change on {0}, which has {1} hours."),
    N_("The newest row comes first."),
    N_("Left out as totals, headers or remarks: line {0}."),
    N_("Not used: {0}."),
    N_("{0} has no value for {1}."),
    N_("Nothing is awarded where the file has no value: {0}."),
    N_("There are {0} days from {1} to {2}, with {3} missing values."),
    N_("The file has no meter, so the day is simulated; if a column is the meter, set column to it."),
    N_(
        "no column is named like the plant's {0}; add or rename one; set map (--map) to {1}=COLUMN, "
        "where COLUMN is one of {2}"
    ),
    N_("no column is named like the plant's {0}; add or rename one; set map (--map) to {1}=COLUMN"),
    N_(
        "{0} states no unit; set unit (--unit) to kW, MW or W for power, or to kWh, MWh or Wh for "
        "energy an interval"
    ),
    N_("On {0} of {1} days the history lacked a forecast, so the day before's measurements stood in."),
    N_("No interval can deliver the minimum bid at a profit."),
    N_("The time limit stopped the search; the best may earn up to {0} more."),
    N_("No bid was proven within the time limit of {0} s; raise time_limit_s."),
)
_PHRASES = (
    N_("column {0}"),
    N_("{0} an interval"),
    N_("the header says {0}"),
    N_("the header gives ranges"),
    N_("by its name"),
    N_("by the title"),
    N_("as set"),
    N_("as the plant takes it; the file states no unit"),
    N_("commas"),
    N_("semicolons"),
    N_("tabs"),
)
"""What may fill a pattern's blanks."""
_ABOVE_ZERO = {"must be greater than or equal to 0.000001": N_("must be above 0")}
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
def _matcher(pattern: str) -> re.Pattern[str]:
    return re.compile("(.{1,200}?)".join(map(re.escape, re.split(r"\{\d\}", pattern))))


def _translated(_: Words, text: str, patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        if found := _matcher(pattern).fullmatch(text):
            return _(pattern).format(*(_translated(_, part, _PHRASES) or part for part in found.groups()))
    return None


def heading(_: Words, code: str, otherwise: str) -> str:
    return _(_HEADINGS[code]) if code in _HEADINGS else otherwise


def relay(_: Words, text: str) -> str:
    text = _ABOVE_ZERO.get(text, text)
    return _translated(_, text, _PATTERNS) or _(text)


def fault(_: Words, found: Fault) -> str:
    """In the form's terms: fields by their labels, and no flags of the command line."""

    def labelled(match: re.Match[str]) -> str:
        key = match["option"] or match[0]
        return f"“{_(FIELDS[key])}”" if key in FIELDS else key

    names = r"(?<!\w)'[^']*'|(?P<option>\w+) \(--[a-z-]+\)|[a-z]+(?:_[a-z0-9]+)+"
    text = re.sub(names, labelled, relay(_, found.message))
    match found.location:
        case ():
            return text
        case (int(index),):
            return _("Value {number}: {message}", number=index + 1, message=text)
    return f"{found.field}: {text}"
