"""Which channel is which of a document's series."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from app.files import words
from app.files.channel import Channel
from app.files.choosing import asked_for, called, choices_of, could_be_power, is_empty, likely_power
from app.files.flows import subject
from app.files.meter import HOW_TO_MAP, hides_export, only_export, take_turns
from app.files.options import FileError, ReadOptions, option_name, shown
from app.files.table import Request
from app.files.target import Target, Term
from app.files.units import KW, stem
from solver.core import Fault, Message, suggestion


def match(
    channels: Sequence[Channel],
    targets: Mapping[str, Target],
    options: ReadOptions,
    *,
    roles: Sequence[words.Keywords] = (),
) -> list[Channel]:
    """Gives each target its channels and returns the rest. Words of `roles` are passed over in names."""
    for pair in options.map:
        # A series' own name may hold an equals sign.
        key = max((key for key in targets if pair.startswith(f"{key}=")), key=len, default=None)
        name, _, column = (key, "", pair[len(key) + 1 :]) if key else pair.partition("=")
        if name.strip() not in targets:
            raise FileError.ask(
                "map",
                Message("unknown_series", "there is no series {name}", name=shown(name)),
                Message("another_series", "another; {suggestion}", suggestion=suggestion(name, targets)),
            )
        targets[name.strip()].terms.append(mapped(channels, column.strip()))
    free = _left_over(channels, targets.values())
    index: list[dict[tuple[words.Keywords | None, str], dict[Channel, None]]] = [{}, {}, {}]
    for channel in free:
        own = next((role for role in roles if any(map(role.found_in, channel.names))), None)
        for name in channel.names:
            for role in {None, own}:
                bare = role.without if role else words.fold
                for level, key in enumerate(
                    (name, bare(name).replace(" ", ""), bare(stem(name)).replace(" ", ""))
                ):
                    index[level].setdefault((role, key), {})[channel] = None
    # Closer matches are made first, so that "load" does not take the column of "load_kw".
    taken: set[Channel] = set()
    spellings: list[Callable[[str], str]] = [str, words.squeeze, lambda name: stem(name).replace(" ", "")]
    for level, spell in enumerate(spellings):
        for target in [target for target in targets.values() if not target.terms]:
            own_roles = (
                [target.role] if target.role is words.FORECAST and len(roles) > 1 else [target.role, None]
            )
            keys = [
                (role, spell(name))
                for role in own_roles
                for name in (target.name, *target.also)
                if spell(name)
            ]
            found = [
                c
                for c in dict.fromkeys(c for key in keys for c in index[level].get(key, ()))
                if c not in taken
            ]
            fitting = [c for c in found if not target.unit or c.stated_kind in (None, target.unit.kind)]
            if found:
                target.terms.append(Term(fitting or found))
                taken.update(fitting or found)
    for target in targets.values():
        target.terms = [
            Term([c for c in found if not is_empty(c)] or found, sign) for found, sign in target.terms
        ]
    return [channel for channel in _left_over(channels, targets.values()) if not is_empty(channel)]


def mapped(channels: Sequence[Channel], column: str) -> Term:
    """A minus subtracts the column, unless it is part of its name."""
    if column[:1] in "-−" and not any(column in channel.names for channel in channels):
        return Term(called(channels, column[1:].strip(), "map"), -1)
    return Term(called(channels, column, "map"))


def match_with_meter(
    channels: list[Channel],
    targets: Mapping[str, Target],
    request: Request,
    notes: list[str],
    roles: Sequence[words.Keywords],
) -> list[Channel]:
    """The meter is what is mapped, asked for or named so, or import and export, or else the only power."""
    options, meter = request.options, targets["grid_kw"]
    if options.column:
        meter.terms, meter.alone = [Term(asked_for(channels, request))], True
    left = match(channels, targets, options, roles=roles)
    if blank := [c for c in channels if c.flow and is_empty(c) and c not in meter.channels]:
        notes.append(
            Message("blank_flow", "Left out for having only blanks: {columns}.", columns=choices_of(blank))
        )
    is_mapped = any(pair.partition("=")[0].strip() == "grid_kw" for pair in options.map)
    if not is_mapped and not options.column:
        left = _find_meter(left, targets, request, notes, roles)
    if not is_mapped and meter.terms and all(c.flow == "export" for c in meter.channels):
        if (options.multiplier or 0) >= 0:
            raise only_export(meter.channels)
    elif not is_mapped and meter.channels and (exports := _exports_left_out(meter.channels, left)):
        notes.append(
            Message(
                "export_left_out",
                "No export was subtracted, though {columns} is named like it.",
                columns=choices_of(exports),
            )
        )
    return left


def _exports_left_out(meter: Sequence[Channel], left: Sequence[Channel]) -> list[Channel]:
    exports = [c for c in left if (c.flow == "export" or c.may_be_export) and not c.is_idle]
    return [] if not exports or any(c.is_signed or c.flow == "export" for c in meter) else exports


def _find_meter(
    left: list[Channel],
    targets: Mapping[str, Target],
    request: Request,
    notes: list[str],
    roles: Sequence[words.Keywords],
) -> list[Channel]:
    meter = targets["grid_kw"]
    directed = [c for c in left if c.flow and not any(map(words.FORECAST.found_in, c.names))]
    has_import = any(c.flow == "import" for c in directed)
    if meter.terms:
        # A column called "grid" is the whole meter if import has another, or else may be import alone.
        if any(c.flow for c in meter.channels) or not has_import:
            found = meter.terms[0].candidates
            if all(c.is_grid_kw for c in found):
                # By its name it is net, unless it stands at zero during export.
                directed = [c for c in directed if any(take_turns(own, c) for own in found)]
            found += directed
            found += [c for c in left if not c.flow and hides_export(c, found)]
        return _left_over(left, [meter])
    named = [t for key, t in targets.items() if t.terms and key != "baseline_kw"]
    # A meter's file may well be headed "Load (kW)"; only a series' own name makes it that series.
    if (
        len(named) == 1
        and named[0].unit == KW
        and not request.options.map
        and not has_import
        and left == directed
    ):
        own, found = named[0].name.casefold(), named[0].channels
        if not any(own in n.casefold() or any(r.found_in(n) for r in roles) for c in found for n in c.names):
            left, named[0].terms, named = [*found, *left], [], []
    powers = [channel for channel in left if could_be_power(channel)]
    is_gas = all(c.is_aside and words.CARRIER.are(" ".join(subject(c.own_labels))) for c in powers)
    if not is_gas and (not named or has_import):
        meter.terms, meter.alone = [Term(likely_power(powers, request, notes))], not named
    elif powers and request.day and not request.options.map and not (named and is_gas):
        if powers == directed:
            raise only_export(powers)
        if len(powers) > 1:
            message = Message(
                "unmatched_column",
                "{columns} are neither grid_kw nor the plant's series; rename or map them, or for the "
                "meter, {advice}",
                columns=choices_of(powers),
                advice=HOW_TO_MAP,
            )
            raise FileError([Fault(("map",), message)])
        message = Message(
            "unmatched_column",
            "{columns} is neither grid_kw nor one of the plant's series; rename or map it, or if it is "
            "the meter, set {option} to it",
            columns=choices_of(powers),
            option=option_name("column"),
        )
        raise FileError([Fault(("column",), message)])
    return _left_over(left, [meter])


def unused(left: Sequence[Channel], targets: Iterable[Target]) -> list[str]:
    """A note on the channels that no series took, once the targets are read."""
    passed_over = [c for target in targets for c in target.passed_over if c not in target.series]
    channels = [*left, *passed_over]
    return [Message("not_used", "Not used: {columns}.", columns=choices_of(channels))] if channels else []


def _left_over(channels: Sequence[Channel], targets: Iterable[Target]) -> list[Channel]:
    used = {channel for target in targets for channel in target.channels}
    return [channel for channel in channels if channel not in used]
