"""What is said of a portfolio's members, going in and coming out."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, SkipValidation, model_validator

from app.files.notes import NoteDetails
from app.services.paging import Id, Paging
from solver.core import CalendarDate, Document, Fault, FieldName, Message, Name, Notice, Record, reject
from solver.schemas import MAX_SITES, Contract, Plant

MAX_ENTRIES = 5 * MAX_SITES
MemberChange = Literal["joined", "changed", "unchanged"]


class MemberEntry(Document):
    """A site's terms from a day on. For a site that is a member already, what is left out stays."""

    site: Name = Field(
        description="Its name in the portfolio, without '/'. Its series are known as `site/series`"
    )
    plant_id: Id | None = Field(
        None,
        description="The id of the stored plant that it is. If this and `plant` are left out, a new site is "
        "the plant of its own name",
    )
    plant: Plant | None = Field(
        None,
        description="A plant to store for it, in place of `plant_id`. For a member, it becomes its plant's "
        "next revision if it differs",
    )
    owner: Name | None = Field(None, description="Who is paid for it. With null, the site's own name")
    contract: Contract | None = Field(
        None, description="What its owner gets and bears. With null, all of its income and penalties"
    )
    first_day: CalendarDate | None = Field(
        None,
        description="The date on which it joins, or from which these terms hold. If left out: today, or the "
        "day after the portfolio's last bid of record if that is later",
    )
    last_day: CalendarDate | None = Field(
        None, description="The last date on which it is a member. With null, it has no end"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = []
        if "/" in self.site:
            faults.append(Fault(("site",), Message("slash_in_site", "must hold no '/'")))
        if self.plant and self.plant_id:
            message = Message(
                "plant_and_id", "describes a new plant, but a stored one is named too; give one of the two"
            )
            faults.append(Fault(("plant",), message))
        if self.first_day and self.last_day and self.first_day > self.last_day:
            faults.append(Fault(("last_day",), before_first_day(self.first_day)))
        if faults:
            reject(faults)
        return self


def before_first_day(day: date) -> Message:
    return Message(
        "not_before", "must not be before {first_day}, {day}", first_day=FieldName("first_day"), day=str(day)
    )


class MemberEntries(Document):
    # Each is validated by itself, so that one's fault hides no other's.
    members: list[Annotated[MemberEntry, SkipValidation]] = Field(
        min_length=1,
        max_length=MAX_ENTRIES,
        description="The sites that join, leave or get other terms. Members that are not named stay as they "
        "are. A site may stand several times, each with its own `first_day`",
    )


class MemberOutcome(Record):
    site: str = Field(description="The site's name")
    plant_id: str | None = Field(description="Its plant's id; null in a preview, for one yet to be stored")
    change: MemberChange = Field(
        description="Whether it `joined`, had its days or terms `changed`, or is `unchanged`"
    )
    plant_change: Literal["created", "revised"] | None = Field(
        description="Whether a plant was `created` for it, or its plant was `revised`; null for neither"
    )
    first_day: date = Field(description="The first date on which it is a member")
    last_day: date | None = Field(description="The last date on which it is a member; null for no end")


class MembersReceipt(Record):
    preview: bool = Field(description="Whether this only shows what would be done, and nothing was stored")
    joined: int = Field(description="The count of sites that are new to the portfolio")
    changed: int = Field(description="The count of members whose days or terms changed")
    unchanged: int = Field(description="The count of members named whose days and terms were so already")
    plants_created: int = Field(description="The count of plants that were stored")
    plants_revised: int = Field(description="The count of plants that got a new revision")
    members: list[MemberOutcome] = Field(description="Each site that was named, in the order given")
    warnings: list[Notice] = Field(description="What was done, or left, that may be unexpected")
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)


class Member(Record):
    """A run of days on which a site is a member on the same terms."""

    site: str = Field(description="Its name in the portfolio")
    plant_id: str = Field(description="The id of the stored plant that it is")
    owner: str | None = Field(description="Who is paid for it; null for the site's own name")
    contract: Contract | None = Field(description="What its owner gets and bears; null for all of both")
    first_day: date = Field(description="The first date of these terms")
    last_day: date | None = Field(description="The last date of these terms; null for no end")


class MemberFilter(Paging):
    limit: int = Field(50, ge=1, le=MAX_SITES, description="The largest count of items on one page")
    day: CalendarDate | None = Field(None, description="Only the members on this date; of all if left out")
    site: Name | None = Field(None, description="Only the site of exactly this name; all if left out")
    owner: Name | None = Field(None, description="Only the sites of exactly this owner; all if left out")
