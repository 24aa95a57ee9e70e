"""What a caller has (documents, arrays, frames and files) as a request's body, and answers as frames."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import BaseModel

if TYPE_CHECKING:
    import pandas as pd

Document: TypeAlias = Mapping[str, Any] | BaseModel
Data: TypeAlias = "Document | pd.DataFrame | pd.Series | str | os.PathLike[str] | bytes"
Rows: TypeAlias = "pd.DataFrame | str | os.PathLike[str] | bytes"
_OF_A_SESSION = re.compile(r"session_\d+_\w+")


def is_document(data: Data) -> bool:
    return isinstance(data, Mapping | BaseModel)


def plain(value: Any) -> Any:
    """As JSON's types. NaN in a list is a missing value; alone it stays, for the service to refuse."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [None if _is_missing(item) else item for item in map(plain, value)]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if hasattr(value, "columns"):
        return {name: plain(value[name]) for name in value.columns}
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def given(**fields: Any) -> dict[str, Any]:
    """Those that are not None, so that the service's defaults hold for the rest."""
    return {name: plain(value) for name, value in fields.items() if value is not None}


def _is_missing(value: Any) -> bool:
    return math.isnan(value) if isinstance(value, float) else type(value).__name__ == "NAType"


def as_json(document: Any) -> dict[str, Any]:
    return {"content": json.dumps(plain(document)), "headers": {"Content-Type": "application/json"}}


def as_body(data: Data, read: Mapping[str, Any] | None, lone_column: str) -> dict[str, Any]:
    """A frame goes as a table, so that the service checks its times as it does a file's."""
    if is_document(data):
        if read:
            raise TypeError("`read` is for a file or a frame, not for a document")
        return as_json(data)
    if isinstance(data, str | os.PathLike):
        data = Path(data).read_bytes()
    if not isinstance(data, bytes):
        data = _as_csv(data, lone_column)
    return {
        "files": {"file": ("table", data)},
        "data": {k: v for k, v in (read or {}).items() if v is not None},
    }


def as_form(table: Data, fields: Mapping[str, Any], lone_column: str) -> dict[str, Any]:
    """A table with fields beside it, of which the documents go as JSON."""
    texts = {k: json.dumps(plain(v)) if is_document(v) else v for k, v in fields.items()}
    return as_body(table, texts, lone_column)


def with_sessions(
    table: Data | None, fields: Mapping[str, Any], lone_column: str, sessions: Rows
) -> dict[str, Any]:
    """A form with a file of charging sessions, beside any other table."""
    form, second = as_form(b"" if table is None else table, fields, lone_column), as_body(sessions, None, "")
    if "files" not in second:
        raise TypeError("`sessions` is a file or a frame; a dict of them goes in the forecast")
    files = {} if table is None else form["files"]
    return form | {"files": files | {"sessions": second["files"]["file"]}}


def _as_csv(data: Any, lone_column: str) -> bytes:
    import pandas as pd

    if isinstance(data, pd.Series):
        data = data.to_frame(lone_column if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"give a dict, a pandas frame or series, a path or bytes, not {type(data).__name__}")
    numbered = pd.api.types.is_integer_dtype(data.index) and data.index.name is None
    label = False if numbered else data.index.name or "time"
    return str(data.to_csv(index=not numbered, index_label=label)).encode("utf-8-sig")


def as_frame(rows: Sequence[Mapping[str, Any]], columns: Iterable[str], timezone: str) -> pd.DataFrame:
    """Indexed by `start`. A zone, unlike the offsets in an answer, also fits a day on which clocks change."""
    import pandas as pd

    starts = pd.DatetimeIndex(pd.to_datetime([row["start"] for row in rows], utc=True), name="start")
    names = [name for name in columns if name != "start"]
    return pd.DataFrame(list(rows), index=starts.tz_convert(timezone), columns=names)


def as_plan(
    intervals: Iterable[BaseModel],
    columns: Iterable[str],
    dispatch: Mapping[str, Mapping[str, Any]],
    timezone: str,
    *,
    by_session: bool = True,
) -> pd.DataFrame:
    import pandas as pd

    own = {
        f"{name}.{key}": values
        for name, one in dispatch.items()
        for key, values in one.items()
        if by_session or not _OF_A_SESSION.fullmatch(key)
    }
    frame = as_frame(list(map(dict, intervals)), columns, timezone)
    return pd.concat([frame, pd.DataFrame(own, index=frame.index)], axis=1)
