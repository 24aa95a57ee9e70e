"""The list of a plant's sites that several pages show."""

from collections.abc import Sequence

from app.services.site_lines import STATES, SiteLine
from app.web.listing import Listing, listing
from app.web.visit import Visit


def site_listing(visit: Visit, lines: Sequence[SiteLine]) -> Listing[SiteLine]:
    state = visit.request.query_params.get("state")
    chosen = [line for line in lines if state not in STATES or state in (line.history, line.delivery)]
    return listing(
        visit, sorted(chosen, key=lambda line: line.rank), lambda line: f"{line.site}\n{line.owner}"
    )
