"""The service's answers about a plant's readings and outages."""

from datetime import datetime

from peakbid._records import FieldProblem, Notice, Record


class ReadingsReceipt(Record):
    stored: int
    repeated: int
    refused: int
    errors: list[FieldProblem]
    warnings: list[Notice]
    notes: list[str]


class LatestReading(Record):
    name: str
    kind: str
    unit: str
    time: datetime | None
    value: float | None


class Outage(Record):
    id: str
    plant_id: str
    site: str | None
    device: str | None
    start: datetime
    end: datetime | None
    share: float | None
    import_limit_kw: float | None
    status: str
    source: str
    note: str | None
    created_at: datetime
