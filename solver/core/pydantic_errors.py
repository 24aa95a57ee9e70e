"""Pydantic's own errors as messages. Each has the error's type as its code."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from solver.core.messages import Message

_FIXED = {
    message.code: message
    for message in (
        Message("missing", "is required"),
        Message("finite_number", "must be a finite number, not NaN or infinity"),
        Message("float_type", "must be a number, not text, true, false or null"),
        Message("float_parsing", "must be a valid number, unable to parse string as a number"),
        Message("int_type", "must be a valid integer"),
        Message("int_parsing", "must be a valid integer, unable to parse string as an integer"),
        Message("int_parsing_size", "Unable to parse input string as an integer, exceeded maximum size"),
        Message("int_from_float", "must be a valid integer, got a number with a fractional part"),
        Message("decimal_parsing", "must be a valid decimal"),
        Message("bool_type", "must be a valid boolean"),
        Message("bool_parsing", "must be a valid boolean, unable to interpret input"),
        Message("string_type", "must be a valid string"),
        Message("string_unicode", "must be a valid string, unable to parse raw data as a unicode string"),
        Message("list_type", "must be a valid list"),
        Message("tuple_type", "must be a valid tuple"),
        Message("dict_type", "must be a valid dictionary"),
        Message("date_type", "must be a valid date"),
        Message("datetime_type", "must be a valid datetime"),
        Message("time_type", "must be a valid time"),
        Message(
            "date_from_datetime_inexact",
            "Datetimes provided to dates should have zero time - e.g. be exact dates",
        ),
        Message("timezone_aware", "needs its UTC offset, as in 2026-07-15T08:00:00+08:00"),
        Message("model_type", "must be a JSON object"),
        Message("model_attributes_type", "must be a JSON object"),
        Message("union_tag_not_found", "needs a 'type'"),
        Message("extra_forbidden", "Extra inputs are not permitted"),
        Message("invalid_key", "Keys should be strings"),
    )
}
_LEAST_POSITIVE = 1e-6


def message_for(error: Mapping[str, Any]) -> str:
    """A validator's own text is passed on as it was raised, whether it is a Message or not."""
    code, context = error["type"], error.get("ctx") or {}
    if code == "invalid" and "message" in context:
        own: str = context["message"]
        return own
    if code == "value_error":
        raised = next(iter(getattr(context.get("error"), "args", ())), None)
        return raised if isinstance(raised, Message) else str(error["msg"]).removeprefix("Value error, ")
    return (
        _FIXED.get(code)
        or _out_of_bounds(code, context)
        or _wrong_length(code, context)
        or _unreadable(code, context)
        or Message(code, "{reason}", reason=error["msg"].replace("Input should be", "must be"))
    )


def _out_of_bounds(code: str, context: Mapping[str, Any]) -> Message | None:
    match code:
        case "greater_than_equal" if context["ge"] == _LEAST_POSITIVE:
            return Message("not_positive", "must be greater than or equal to 0.000001")
        case "greater_than_equal":
            return Message(code, "must be greater than or equal to {limit}", limit=_limit(context["ge"]))
        case "greater_than":
            return Message(code, "must be greater than {limit}", limit=_limit(context["gt"]))
        case "less_than_equal":
            return Message(code, "must be less than or equal to {limit}", limit=_limit(context["le"]))
        case "less_than":
            return Message(code, "must be less than {limit}", limit=_limit(context["lt"]))
        case "multiple_of":
            return Message(code, "must be a multiple of {step}", step=_limit(context["multiple_of"]))
        case "literal_error" | "enum":
            others, _, last = context["expected"].rpartition(" or ")
            if others:
                return Message(code, "must be {others} or {last}", others=others, last=last)
            return Message(code, "must be {value}", value=last)
    return None


def _limit(value: object) -> str | float:
    """Without an exponent or a needless `.0`."""
    if not isinstance(value, int | float):
        return str(value)
    if value == int(value):
        return int(value)
    return value if abs(value) >= 1e-4 else format(Decimal(repr(value)), "f")


def _wrong_length(code: str, context: Mapping[str, Any]) -> Message | None:
    limit = context.get("min_length", context.get("max_length", 0))
    match code:
        case "string_too_short" if limit == 1:
            return Message(code, "String should have at least 1 character")
        case "string_too_short":
            return Message(code, "String should have at least {limit} characters", limit=limit)
        case "string_too_long":
            return Message(code, "String should have at most {limit} characters", limit=limit)
        case "too_short" | "too_long":
            is_object, count = context["field_type"] == "Dictionary", context["actual_length"]
            params = {
                "kind": Message("object", "Dictionary") if is_object else Message("array", "List"),
                "limit": Message("items", "1 item")
                if limit == 1
                else Message("items", "{count} items", count=limit),
                "count": Message("more", "more") if count is None else count,
            }
            if code == "too_short":
                return Message(
                    code, "{kind} should have at least {limit} after validation, not {count}", **params
                )
            return Message(code, "{kind} should have at most {limit} after validation, not {count}", **params)
    return None


def _unreadable(code: str, context: Mapping[str, Any]) -> Message | None:
    reason = str(context.get("error", ""))
    match code:
        case "string_pattern_mismatch":
            return Message(code, "String should match pattern '{pattern}'", pattern=context["pattern"])
        case "date_parsing":
            return Message(code, "must be a valid date in the format YYYY-MM-DD, {reason}", reason=reason)
        case "date_from_datetime_parsing":
            return Message(code, "must be a valid date or datetime, {reason}", reason=reason)
        case "datetime_parsing":
            return Message(code, "must be a valid datetime, {reason}", reason=reason)
        case "datetime_from_date_parsing":
            return Message(code, "must be a valid datetime or date, {reason}", reason=reason)
        case "time_parsing":
            return Message(code, "must be in a valid time format, {reason}", reason=reason)
    return None
