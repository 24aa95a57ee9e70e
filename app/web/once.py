"""A form that is sent again, as after Back, makes nothing a second time."""

from collections.abc import Callable
from hashlib import sha256

from pydantic import BaseModel

from app.services.errors import ConflictError
from app.services.idempotency import KeyedRequest, KeyReusedError
from app.web.forms.form import Form
from app.web.rendering import own_address
from app.web.visit import Visit
from solver.core import Message

_SAVED = Message(
    "saved_before",
    "This form has been saved once already. Saving it again makes a second one, and leaves the first as it "
    "is.",
)


def made_once(visit: Visit, form: Form, make: Callable[[], BaseModel], *context: object, ask: bool) -> str:
    """The id of what `make` stores, or of what this form stored before with the same content and `context`.

    With other content it makes another; with `ask`, only after saying so.
    """
    content = sha256(repr((own_address(visit.request), form.root.digest, context)).encode()).hexdigest()
    key = f"form {visit.form_id}" if ask else f"form {visit.form_id} {content}"
    request = KeyedRequest(
        visit.scope, key=key, request_sha256=content, render=lambda made: made.model_dump(include={"id"})
    )
    try:
        return str(request.once(make)[0]["id"])
    except KeyReusedError:
        visit.posted.fields.pop("form_id")
        raise ConflictError(_SAVED) from None
