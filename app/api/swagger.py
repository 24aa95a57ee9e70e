"""Swagger UI at /docs, from an installed package's files: a control room may have no internet."""

from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

INTRODUCTION = """
Robust peak-regulation bids and settlement for multi-energy virtual power plants.

**To try it**, open each call under *A bid in four steps* in turn and press **Execute**. The examples are one
plant's day. The page replaces `LAST_PLANT`, `LAST_ANNOUNCEMENT` and `LAST_BID` with the ids that it last got.

Import from the grid is positive. Units are in the names. Times are ISO 8601 with their offset. Unknown fields
are refused. Errors are RFC 9457 problems that name each field and index at fault.
"""
STEPS = "A bid in four steps"
TAGS = {
    STEPS: "Describe the plant and the announcement, post a forecast, read the bid, and settle it",
    "Plants": "",
    "Announcements": "",
    "Bids": "",
    "The day": "Awards, steering and settlements",
    "Live": "Readings in, set-points out, and plants that run by themselves",
    "Webhooks": "Alerts, and their delivery to your own systems",
    "History": "Past days, and what is learned from them",
    "Portfolios": "Plants whose sites are other plants",
    "Fleet": "Many plants under one announcement",
    "Markets": "Presets, price-quantity curves, statements and OpenADR",
    "Files": "CSV and workbooks",
    "Health": "",
}


def install(app: FastAPI) -> None:
    package = StaticFiles(directory=str(files("fastapi_swagger") / "resources"))
    app.mount("/docs/files", package)

    @app.get("/docs", include_in_schema=False)
    async def page() -> FileResponse:
        # Framed by another site, its buttons could be clicked by a trick.
        headers = {"Content-Security-Policy": "frame-ancestors 'none'"}
        return FileResponse(Path(__file__).with_name("swagger.html"), headers=headers)
