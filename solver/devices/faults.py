"""What several devices find wrong with their fields."""

from collections.abc import Iterator

from solver.core.errors import Fault
from solver.core.messages import FieldName, Message


def above_field(field: str, limit: float) -> Message:
    return Message("above_field", "must not be above {field}, {limit:g}", field=FieldName(field), limit=limit)


def comfort_faults(min_c: float, base_c: float, max_c: float) -> Iterator[Fault]:
    if not min_c <= base_c <= max_c:
        message = Message(
            "outside_fields",
            "must lie between {low_field} and {high_field}, {low:g} and {high:g}",
            low_field=FieldName("min_c"),
            high_field=FieldName("max_c"),
            low=min_c,
            high=max_c,
        )
        yield Fault(("base_c",), message)
