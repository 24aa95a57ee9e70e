"""`--sessions`: a file of charging sessions beside a case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app import files
from app.cli.inputs import in_file, noted
from app.files.session_columns import field_in
from solver.core import InputError, Message, parse
from solver.schemas import OpenCase


@dataclass(frozen=True)
class SessionsFile:
    path: Path
    own: Sequence[str]
    """The reader's options for this file alone, each NAME=VALUE."""

    @classmethod
    def of(cls, path: Path | None, own: Sequence[str] | None) -> "SessionsFile | None":
        if own and not path:
            raise InputError.at(
                ("--sessions",),
                Message("required_with", "is required with {other}", other="--sessions-option"),
            )
        return cls(path, own or ()) if path else None

    @staticmethod
    def takes(pair: str) -> bool:
        """Whether a pair of `--map` names a session's field."""
        return field_in(pair) is not None

    def added_to(self, case: OpenCase, shared: Mapping[str, Any]) -> OpenCase:
        options = self._options(shared)
        with in_file(self.path):
            reading = files.read_sessions(
                files.read_bytes(self.path), plant=case.plant, day=case.announcement.day, options=options
            )
        sessions = case.forecast.sessions | noted(self.path, reading)
        return case.model_copy(update={"forecast": case.forecast.model_copy(update={"sessions": sessions})})

    def _options(self, shared: Mapping[str, Any]) -> files.ReadOptions:
        options = dict(shared)
        for pair in self.own:
            name, _, value = pair.partition("=")
            if not value:
                message = Message("malformed_option", "must be written NAME=VALUE, as in site=depot")
                raise InputError.at(("--sessions-option",), message)
            options[name.replace("-", "_")] = [*options.get("map", ()), value] if name == "map" else value
        try:
            return parse(files.ReadOptions, options)
        except InputError as error:
            raise error.under("--sessions-option") from None
