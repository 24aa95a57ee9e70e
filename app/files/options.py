"""What the user can say about a file, and the error that asks for it."""

import re
from collections.abc import Iterable
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from solver.core import Document, Fault, FieldName, InputError, IntervalMinutes, Message, TimeZone, listed

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
StampEdge = Literal["start", "end"]
_Text = Annotated[str, Field(min_length=1, max_length=500)]
_ZONE_NAME: TypeAdapter[str] = TypeAdapter(TimeZone)


class FileError(InputError):
    """A file cannot be read, or can be read in several ways. A fault lies at `file` or at an option."""

    @classmethod
    def of(cls, message: Message) -> "FileError":
        return cls([Fault(("file",), message)])

    @classmethod
    def ask(cls, option: str, cause: Message, choices: str) -> "FileError":
        """A fault that setting an option mends. It has the cause's code."""
        message = Message(
            cause.code,
            "{cause}; set {option} to {choices}",
            cause=cause,
            option=option_name(option),
            choices=choices,
        )
        return cls([Fault((option,), message)])


def option_name(name: str) -> Message:
    """An option both as a query parameter and as a flag."""
    return with_flag(FieldName(name), "--" + name.replace("_", "-"))


def with_flag(text: str, flag: str) -> Message:
    """A form, which has no flags, shows the text alone."""
    return Message("with_flag", "{text} ({flag})", text=text, flag=flag)


def one_of(names: str) -> Message:
    return Message("one_of", "one of {names}", names=names)


def some_of(names: Iterable[str]) -> str:
    """The first dozen of some names, each quoted."""
    distinct = list(dict.fromkeys(names))
    first = listed(map(shown, distinct[:12]))
    return (
        Message("and_more", "{names} and {count} more", names=first, count=len(distinct) - 12)
        if distinct[12:]
        else first
    )


_FALSE = Message("false", "false")
AS_SET = Message("as_set", "as set")
NOT_CUMULATIVE = Message(
    "not_cumulative",
    "set {option} to {value} if each value is its interval's own",
    option=FieldName("cumulative"),
    value=with_flag(_FALSE, "--no-cumulative"),
)


def shown(value: object) -> str:
    """A cell or a name, fit for a message."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return "'" + "".join(c if c.isprintable() else " " for c in text[:80]) + ("...'" if text[80:] else "'")


def zone_named(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as +01:00 or UTC+8."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name, re.I | re.A):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(_ZONE_NAME.validate_python(name))
    except ValidationError:
        raise ValueError(
            Message(
                "unknown_timezone",
                "must be an IANA time zone such as Europe/Berlin or UTC, or an offset such as UTC+1",
            )
        ) from None


def _zone(name: str) -> str:
    zone_named(name)
    return name


def _pair(text: str) -> str:
    if not all(part.strip() for part in text.partition("=")):
        raise ValueError(Message("malformed_map", "must be written SERIES=COLUMN, as in load_kw=Demand"))
    return text


def _whole(value: object) -> object:
    return int(value) if isinstance(value, str) and re.fullmatch("[0-9]{1,4}", value) else value


class ReadOptions(Document):
    """Each is needed only where the file leaves the matter open."""

    column: _Text | None = Field(
        None,
        description="The column to read, by name or number, or a site or meter; NAME#2 is the second NAME",
    )
    site: _Text | None = Field(None, description="The site or meter whose rows to read")
    sheet: _Text | None = Field(
        None, description="A workbook's sheet by name or number, or a text file's nth table"
    )
    unit: _Text | None = Field(
        None, description="For columns that state none: W, kW, MW, 万kW, or Wh, kWh, MWh an interval"
    )
    map: list[Annotated[_Text, AfterValidator(_pair)]] = Field(
        default_factory=list,
        max_length=500,
        description="SERIES=COLUMN, for a column that is not named after its series; "
        "repeat a series to add up, and write SERIES=-COLUMN to subtract",
    )
    date_order: DateOrder | None = Field(None, description="Whether day, month or year comes first")
    decimal: DecimalMark | None = Field(None, description="The decimal mark")
    stamps: StampEdge | None = Field(None, description="Whether a time marks its interval's start or end")
    cumulative: bool | None = Field(None, description="Whether the values are a meter's running total")
    multiplier: float | None = Field(
        None,
        ge=-1e9,
        le=1e9,
        allow_inf_nan=False,
        description="The factor to use in place of the file's meter multiplier",
    )
    file_timezone: Annotated[_Text, AfterValidator(_zone)] | None = Field(
        None, description="The clock of stamps without an offset, if not the plant's: UTC, UTC+1, Europe/Rome"
    )
    interval_minutes: Annotated[IntervalMinutes, BeforeValidator(_whole)] | None = Field(
        None, description="Average the values to this interval, in minutes"
    )
    encoding: _Text | None = Field(None, description="Of a text file, such as gb18030 or cp1251")
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = Field(
        None, description="Between a text file's cells"
    )
