"""What an aggregator has agreed with a site's owner."""

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import Share


class Contract(Document):
    income_share: Share = Field(1.0, description="The owner's share of the site's income, from 0 to 1")
    penalty_share: Share = Field(1.0, description="The owner's share of the site's penalties, from 0 to 1")
