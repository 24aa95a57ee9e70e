from typing import Literal

from pydantic import BaseModel
from sqlalchemy.orm import Session

AlertType = Literal[
    "bid.succeeded",
    "bid.failed",
    "deadline.near",
    "setpoints.issued",
    "delivery.at_risk",
    "readings.stale",
    "readings.resumed",
    "settlement.created",
    "step.failed",
]


def tell(session: Session, kind: AlertType, *, tenant_id: str, plant_id: str, data: BaseModel) -> None:
    """Inside the transaction that causes it."""
