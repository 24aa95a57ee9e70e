"""Which of a file's channels is the plant's meter."""

from collections.abc import Mapping, Sequence

from app.files import words
from app.files.channel import Channel
from app.files.choosing import (
    asked_for,
    choices_of,
    could_be_power,
    likely_power,
)
from app.files.matching import Target, match
from app.files.options import FileError, option_name
from app.files.table import Request
from app.files.units import KW
from solver.core import Fault, Message


def match_with_meter(
    channels: list[Channel],
    targets: Mapping[str, Target],
    meter: Target,
    request: Request,
    notes: list[str],
    roles: Sequence[words.Keywords],
) -> list[Channel]:
    """The meter is the column that is asked for or named so, or else a file's only power."""
    if request.options.column:
        meter.terms, meter.alone = [asked_for(channels, request)], True
    left = match(channels, targets, request.options, roles=roles)
    named = [t for key, t in targets.items() if t.terms and key not in ("grid_kw", "baseline_kw")]
    # A meter's export may well be headed "Load (kW)"; only a series' own name makes it that series.
    if not meter.terms and len(named) == 1 and named[0].unit == KW and not request.options.map:
        (term,) = named[0].terms
        own = named[0].name.casefold()
        if not left and not any(
            own in name.casefold() or any(r.found_in(name) for r in roles) for c in term for name in c.names
        ):
            left, named[0].terms, named = term, [], []
    powers = [channel for channel in left if could_be_power(channel)]
    if meter.terms or not powers or (named and request.day is None):
        return left
    if named and not request.options.map:
        message = Message(
            "unmatched_column",
            "{columns} is neither grid_kw nor one of the plant's series; rename or map it, or if it is "
            "the meter, set {option} to it",
            columns=choices_of(powers),
            option=option_name("column"),
        )
        raise FileError([Fault(("column",), message)])
    if named:
        return left
    meter.terms, meter.alone = [likely_power(powers, request, notes)], True
    return [channel for channel in left if channel not in meter.terms[0]]
