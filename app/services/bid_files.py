"""The files that may go beside a request for a bid: the day's weather and its charging sessions."""

from datetime import date
from typing import TypeVar

from app.files import read_sessions, read_weather
from app.services.bid_documents import HistoryBidRequest
from app.services.uploads import Upload
from solver.core import Fault, InputError, Message, code_of, raise_faults
from solver.schemas import Forecast, Plant

ALSO_IN_FILE = Message("also_in_file", "is in the file as well; give it once")
_Request = TypeVar("_Request", bound=Forecast)


def with_sessions(
    request: _Request, upload: Upload | None, day: date, plant: Plant
) -> tuple[_Request, list[str]]:
    """The file's faults lie under `sessions`, and its notes are told from those of the other file."""
    if upload is None:
        return request, []
    try:
        reading = upload.read(read_sessions, plant=plant, day=day)
    except InputError as error:
        raise error.under("sessions") from None
    raise_faults(
        Fault(("sessions", name), ALSO_IN_FILE) for name in reading.value if name in request.sessions
    )
    notes: list[str] = [
        Message(code_of(note, "note"), "Sessions file: {note}", note=note) for note in reading.notes
    ]
    return request.model_copy(update={"sessions": request.sessions | reading.value}), notes


def with_weather(
    request: HistoryBidRequest, upload: Upload, day: date, plant: Plant
) -> tuple[HistoryBidRequest, list[str]]:
    if request.weather:
        raise InputError.at(("weather",), ALSO_IN_FILE)
    reading = upload.read(read_weather, day=day, timezone=plant.timezone)
    others = Message(
        "other_weather_days",
        "The weather of other days was not used. To learn from past ones, add them to the history. Days: "
        "{count}.",
        count=len(reading.value.other_days),
    )
    notes = [*reading.notes, *([others] if reading.value.other_days else [])]
    return request.model_copy(update={"weather": reading.value.weather}), notes
