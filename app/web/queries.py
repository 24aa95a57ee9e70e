"""An address's query as a document."""

from typing import TypeVar

from pydantic import BaseModel

from app.web.visit import Visit
from solver.core import parse

_Model = TypeVar("_Model", bound=BaseModel)


def query_of(visit: Visit, model: type[_Model]) -> _Model:
    """Empty values, as a form sends them, and unknown names are passed over."""
    given = visit.request.query_params
    return parse(model, {name: given[name] for name in model.model_fields if given.get(name)})
