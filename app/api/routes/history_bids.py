"""An announcement starts a bid, which is forecast from the plant's history."""

from fastapi import APIRouter, Response
from pydantic import Field

from app.api.parameters import PlantId
from app.api.posts import BidPost
from app.api.routes.forecasts import BidUpload, json_with_sessions
from app.api.schema import described
from app.db.base import Json
from app.services import forecasts
from app.services.bid_documents import Bid, HistoryBidRequest
from app.services.paging import Id

router = APIRouter(tags=["Bids"])


class WeatherUpload(BidUpload):
    announcement_id: Id | None = Field(
        None,
        description="The id of the announcement that the bid answers, which sets the day that is read from "
        "the weather file. Give this or `announcement`",
    )
    announcement: str | None = Field(
        None, description="The announcement itself, as a JSON object. Give this or `announcement_id`"
    )

    def body_fields(self) -> Json:
        announcement = self._object("announcement") if self.announcement else None
        return self._with(
            super().body_fields(), announcement_id=self.announcement_id, announcement=announcement
        )


@router.post(
    "/plants/{id}/bids",
    summary="Queue a bid that is forecast from the plant's history",
    **described(Bid, 202, body=HistoryBidRequest, upload=WeatherUpload, stores=True),
)
def create_bid_from_history(post: BidPost, plant_id: PlantId) -> Response:
    """It needs a week of history. The job forecasts the day, learns its risk, bids, and gives an outlook.

    A file is read as the day's weather forecast.
    """

    def create() -> Bid:
        if not post.is_file:
            request, sessions = json_with_sessions(post)
            return forecasts.create_bid_from_history(
                post.scope, plant_id=plant_id, request=request, sessions=sessions
            )
        given = post.fields(WeatherUpload)
        return forecasts.create_bid_from_history(
            post.scope,
            plant_id=plant_id,
            request=given.body_fields(),
            weather=post.upload(given) if post.content else None,
            sessions=given.sessions_of(post),
        )

    return post.once(create, 202, "/v1/bids/{0.id}")
