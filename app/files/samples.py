"""Samples as they were posted, before they are checked against the plant."""

from array import array
from dataclasses import dataclass, field

from solver.core import Fault, Message

_MOST_FAULTS = 100


@dataclass(eq=False)
class PostedSamples:
    """Column by column, since a table may hold millions."""

    in_table: bool = False
    numbers: dict[str, int] = field(default_factory=dict)
    """Of the names, counted as they first came."""
    names: "array[int]" = field(default_factory=lambda: array("q"))
    times_ms: "array[int]" = field(default_factory=lambda: array("q"))
    """Since 1970 in UTC."""
    values: "array[float]" = field(default_factory=lambda: array("d"))
    places: "array[int]" = field(default_factory=lambda: array("q"))
    """Each one's index in the request's list, or its line in the table."""
    refused: int = 0
    """How many more could not be read."""
    faults: list[Fault] = field(default_factory=list)
    """Of the first of those."""

    def add(self, place: int, name: str, time_ms: int, value: float) -> None:
        self.names.append(self.numbers.setdefault(name, len(self.numbers)))
        self.times_ms.append(time_ms)
        self.values.append(value)
        self.places.append(place)

    def refuse(self, fault: Fault) -> None:
        self.refused += 1
        if len(self.faults) < _MOST_FAULTS:
            self.faults.append(fault)

    def fault(self, sample: int, part: str, why: Message) -> Fault:
        """Located where the sample was posted. `part` is its field at fault."""
        place = self.places[sample]
        return in_line(place, why) if self.in_table else Fault(("readings", place, part), why)


def in_line(line: int, why: Message) -> Fault:
    return Fault(("file",), Message(why.code, "line {line}: {why}", line=line, why=why))
