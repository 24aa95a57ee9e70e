"""Parameters that several routes share."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import Path
from pydantic import Field, model_validator

from solver.core import Document

_FLAGS = {"true": True, "false": False}


def _id(noun: str) -> Any:
    # The page at /docs swaps this example for the id of the last one made there.
    example = {
        "summary": f"The last {noun} made on this page",
        "value": f"LAST_{noun.upper().replace(' ', '_')}",
    }
    return Path(alias="id", description=f"The {noun}'s id", openapi_examples={"last": example})  # type: ignore[dict-item]


PlantId = Annotated[str, _id("plant")]
PortfolioId = Annotated[str, _id("portfolio")]
AnnouncementId = Annotated[str, _id("announcement")]
BidId = Annotated[str, _id("bid")]
OfferCurveId = Annotated[str, _id("offer curve")]
OutageId = Annotated[str, _id("outage")]
BacktestId = Annotated[str, _id("backtest")]
WebhookId = Annotated[str, _id("webhook")]


class Formatted(Document):
    format: Literal["json", "csv", "xlsx"] = Field(
        "json",
        description="`json` for the whole document, or `csv` or `xlsx` for its rows as a table to download",
    )


class OfRevision(Document):
    revision: int | None = Field(
        None, ge=1, le=10**9, description="Which revision to read, counted from 1; the latest if left out"
    )


class FromText(Document):
    """Lets a document with strict numbers and flags be read from a query string, where all is text."""

    @model_validator(mode="before")
    @classmethod
    def _read_text(cls, data: Any) -> Any:
        data = dict(data)
        for name, schema in cls.model_json_schema()["properties"].items():
            types = {option.get("type") for option in schema.get("anyOf", [schema])}
            if isinstance(text := data.get(name), str) and "string" not in types:
                with suppress(ValueError, KeyError):
                    data[name] = _FLAGS[text.lower()] if "boolean" in types else float(text)
        return data
