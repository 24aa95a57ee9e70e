"""Which unit a channel is in, by what the file, the user and the plant say."""

from app.files import words
from app.files.channel import Channel
from app.files.choosing import is_named
from app.files.notes import add_note
from app.files.options import AS_SET, FileError, option_name, shown
from app.files.series import ChannelSeries
from app.files.units import BASE, Unit, is_currency, unit_named
from solver.core import FieldName, Message


def series_of(
    channel: Channel,
    notes: list[str],
    *,
    wanted: Unit | None,
    name: str = "",
    shown_as: str = "",
    alone: bool = False,
) -> ChannelSeries:
    """Settles the unit. `wanted` is the plant's for the series `name`; None takes the channel as it is."""
    text = channel.table.request.options.unit
    given = unit_named(text) if text else None
    if text and not given:
        raise FileError.ask(
            "unit",
            Message("unknown_unit", "{unit} is not a known unit", unit=shown(text)),
            Message("known_units", "W, kW, MW, 万kW, Wh, kWh or MWh"),
        )
    if given and wanted and given.kind != wanted.kind:
        given = None
    stated = channel.stated_unit
    if stated and given and given != stated[0] and alone:
        raise FileError.of(
            Message(
                "unit_contradicted",
                "{column} is in {unit} by {where}, not in {given}; leave out {option}, or correct the file",
                column=channel.label,
                unit=stated[0].label,
                where=stated[1],
                given=given.label,
                option=option_name("unit"),
            )
        )
    is_power = wanted is None or wanted.kind == "power"
    # A price with only a currency beside it may be for a kWh or for a MWh.
    in_money = is_currency(unit_named(channel.unit_cell)) and (
        not is_power or words.NOT_POWER.found_in(channel.name)
    )
    if stated:
        unit, why = stated[0], Message("by", "by {where}", where=stated[1])
    elif given:
        unit, why = given, AS_SET
    elif is_power and channel.table.title_unit:
        unit, why = channel.table.title_unit, Message("by_title", "by the title")
    elif is_power and channel.usual_unit:
        unit, why = (
            channel.usual_unit,
            Message(
                "usual_unit",
                "as is usual for p1, p2, ... beside a multiplier; set {option} if it is not",
                option=FieldName("unit"),
            ),
        )
    elif wanted and (
        (not is_power and not in_money)
        or is_named(name, [*channel.names, *map(_without_role, channel.names)])
    ):
        unit, why = wanted, Message("plant_unit", "as the plant takes it; the file states no unit")
    else:
        raise FileError.ask(
            "unit",
            Message(
                "unknown_unit",
                "{column} has the unknown unit {unit}",
                column=channel.label,
                unit=shown(channel.unit_cell),
            )
            if channel.unit_cell and not unit_named(channel.unit_cell)
            else Message("no_unit", "{column} states no unit", column=channel.label),
            Message("price_units", "EUR/kWh or EUR/MWh, whatever the currency")
            if in_money
            else Message(
                "power_or_energy", "kW, MW or W for power, or to kWh, MWh or Wh for energy an interval"
            ),
        )
    if wanted and unit.kind != wanted.kind:
        cause = Message(
            "wrong_unit",
            "{column} is in {unit}, but {series} is in {wanted}",
            column=channel.label,
            unit=unit.label,
            series=name,
            wanted=wanted.label,
        )
        raise FileError.ask("column" if alone else "map", cause, Message("another_column", "another column"))
    for note in [*channel.table.notes, _unit_note(shown_as, channel.label, unit, why)]:
        add_note(notes, note)
    return ChannelSeries(channel, unit, notes)


def _unit_note(series: str, column: Message, unit: Unit, why: Message) -> Message:
    base = BASE.get(unit.kind, unit)
    own = Message("per_interval", "{unit} an interval", unit=unit.label) if unit.amount else unit.label
    if unit == base:
        if series:
            return Message(
                "unit",
                "{series} is {column}, which is in {unit} ({why}).",
                series=series,
                column=column,
                unit=own,
                why=why,
            )
        return Message("unit", "Read {column}, which is in {unit} ({why}).", column=column, unit=own, why=why)
    if series:
        return Message(
            "unit_converted",
            "{series} is {column}, which is in {unit} ({why}), and was converted to {base}.",
            series=series,
            column=column,
            unit=own,
            why=why,
            base=base.label,
        )
    return Message(
        "unit_converted",
        "Read {column}, which is in {unit} ({why}), and was converted to {base}.",
        column=column,
        unit=own,
        why=why,
        base=base.label,
    )


def _without_role(name: str) -> str:
    return words.MEASURED.without(words.FORECAST.without(name))
