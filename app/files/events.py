"""Whether a history marks a day as one with an event."""

from collections.abc import Iterable
from datetime import date

from app.files.channel import Channel
from app.files.choosing import has_day
from app.files.clock import day_edges
from app.files.numbers import is_missing
from app.files.options import FileError, shown
from app.files.table import text_of
from solver.core import Message


def is_event(channels: Iterable[Channel], day: date) -> bool:
    for channel in [channel for channel in channels if has_day(channel, day)]:
        zone = channel.table.request.zone
        first, last = day_edges(day, zone)
        ends = channel.axis.judge_edge(zone)[0] == "end"
        for row in channel.axis.between(first + ends, last - 1 + ends).tolist():
            text = text_of(channel.cells[row]).casefold()
            if text in ("1", "1.0", "1,0", "true", "yes", "y", "x", "ja", "wahr", "是"):
                return True
            if not is_missing(text) and text not in (
                "0",
                "0.0",
                "0,0",
                "false",
                "no",
                "n",
                "nein",
                "falsch",
                "否",
            ):
                raise FileError.of(
                    Message(
                        "unreadable_event",
                        "line {line}: write 1 or 0 as the event, not {text}",
                        line=channel.axis.lines[row],
                        text=shown(text),
                    )
                )
    return False
