"""A forecast, as JSON or as a file, starts a bid."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Response
from pydantic import Field

from app.api import strict_json
from app.api.parameters import PlantId
from app.api.posts import BidPost, PostedBody
from app.api.schema import described
from app.api.swagger import STEPS
from app.db.base import Json
from app.files import ReadOptions
from app.services import forecasts
from app.services.bid_documents import Bid, BidRequest
from app.services.paging import Id
from app.services.uploads import Upload
from solver.core import FieldName, InputError, Message, Name, parse
from solver.schemas import Strategy

router = APIRouter()


class BidUpload(ReadOptions):
    """What goes beside a file from which a bid is made."""

    strategy: Strategy | None = Field(
        None,
        description="How the bid is chosen. If left out, it is the strategy in `options`, or else `robust`",
    )
    options: str | None = Field(
        None,
        description='The bid\'s options as a JSON object, such as {"coverage": 0.9}. The defaults if left '
        "out",
    )
    forecast: str | None = Field(
        None,
        description="The forecast's fields that the file does not hold, as a JSON object such as "
        '{"initial_soc": {"battery": 0.4}}. None if left out',
    )
    sessions_options: str | None = Field(
        None,
        description='How to read the `sessions` file, as a JSON object such as {"site": "depot"}. The '
        "form's own options are for `file`, unless there is none",
    )

    def sessions_of(self, post: PostedBody) -> Upload | None:
        if post.sessions is None:
            if self.sessions_options:
                raise InputError.at(
                    ("sessions",),
                    Message("required_with", "is required with {other}", other=FieldName("sessions_options")),
                )
            return None
        shared = {} if post.content else post.upload(self).options.model_dump(exclude_defaults=True)
        own = self._with(self._object("sessions_options"), **shared)
        try:
            return Upload(post.sessions, parse(ReadOptions, own))
        except InputError as error:
            raise error.under("sessions_options") from None

    def body_fields(self) -> Json:
        strategy = {"strategy": self.strategy} if self.strategy else {}
        return {**self._object("forecast"), "options": {**self._object("options"), **strategy}}

    @staticmethod
    def _with(fields: Json, **more: object) -> Json:
        given = {name: value for name, value in more.items() if value is not None}
        if twice := sorted(given.keys() & fields.keys()):
            raise InputError.at((twice[0],), Message("parameter_twice", "is given twice; keep one"))
        return fields | given

    def _object(self, name: str) -> Json:
        try:
            value = strict_json.decode((getattr(self, name) or "{}").encode())
        except InputError as error:
            raise error.under(name) from None
        if not isinstance(value, dict):
            raise InputError.at((name,), Message("not_an_object", "must be a JSON object"))
        return value


def json_with_sessions(post: PostedBody) -> tuple[Any, Upload | None]:
    """A JSON request holds all but how to read the file of sessions beside it."""
    own = [pair for pair in post.parameters if pair[0] == "sessions_options"]
    request = replace(post, parameters=[pair for pair in post.parameters if pair not in own]).json()
    return request, replace(post, parameters=own).fields(BidUpload).sessions_of(post)


class ForecastUpload(BidUpload):
    announcement_id: Id = Field(
        description="The id of the announcement that the bid answers, which sets the day that is read"
    )
    source: Name | None = Field(
        None,
        description="Who made the forecast, such as a vendor's name, so that its errors are learned from "
        "its own past forecasts. Unnamed if left out",
    )

    def body_fields(self) -> Json:
        return self._with(super().body_fields(), source=self.source)


@router.post(
    "/plants/{id}/forecasts",
    summary="2. Post the day's forecast, which queues a bid",
    tags=[STEPS],
    **described(Bid, 202, body=BidRequest, upload=ForecastUpload, stores=True),
)
def create_bid(post: BidPost, plant_id: PlantId) -> Response:
    def create() -> Bid:
        if not post.is_file:
            request, sessions = json_with_sessions(post)
            return forecasts.create_bid(post.scope, plant_id=plant_id, request=request, sessions=sessions)
        given = post.fields(ForecastUpload)
        if not post.content:
            request = given.body_fields() | {"announcement_id": given.announcement_id}
            return forecasts.create_bid(
                post.scope, plant_id=plant_id, request=request, sessions=given.sessions_of(post)
            )
        return forecasts.create_bid_from_file(
            post.scope,
            plant_id=plant_id,
            announcement_id=given.announcement_id,
            upload=post.upload(given),
            fields=given.body_fields(),
            sessions=given.sessions_of(post),
        )

    return post.once(create, 202, "/v1/bids/{0.id}")
