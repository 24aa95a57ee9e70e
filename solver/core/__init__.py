"""What every layer shares: errors, messages, field types and the timeline."""

from solver.core.arrays import Flags, Floats, Ints
from solver.core.clock import DAY_MINUTES, minutes_in
from solver.core.documents import Document, Record, faults_of, parse, reject, suggestion
from solver.core.errors import (
    Fault,
    InfeasibleError,
    InputError,
    Location,
    PeakbidError,
    TimeLimitError,
    message_of,
    raise_faults,
)
from solver.core.fields import (
    LARGEST,
    SENSOR_ERROR,
    AwareStamp,
    CalendarDate,
    Flag,
    IntervalMinutes,
    Name,
    NonNegative,
    Number,
    Share,
    TimeZone,
)
from solver.core.messages import FieldName, Message, code_of, fill, first_few, listed
from solver.core.notices import Notice
from solver.core.phrases import (
    Params,
    Phrase,
    Template,
    Worded,
    encodable,
    message_from_json,
    message_to_json,
)
from solver.core.timeline import Timeline

__all__ = [
    "DAY_MINUTES",
    "LARGEST",
    "SENSOR_ERROR",
    "AwareStamp",
    "CalendarDate",
    "Document",
    "Fault",
    "FieldName",
    "Flag",
    "Flags",
    "Floats",
    "InfeasibleError",
    "InputError",
    "IntervalMinutes",
    "Ints",
    "Location",
    "Message",
    "Name",
    "NonNegative",
    "Notice",
    "Number",
    "Params",
    "PeakbidError",
    "Phrase",
    "Record",
    "Share",
    "Template",
    "TimeLimitError",
    "TimeZone",
    "Timeline",
    "Worded",
    "code_of",
    "encodable",
    "faults_of",
    "fill",
    "first_few",
    "listed",
    "message_from_json",
    "message_of",
    "message_to_json",
    "minutes_in",
    "parse",
    "raise_faults",
    "reject",
    "suggestion",
]
