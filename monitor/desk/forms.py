"""A reviewer's forms, checked and turned into acts."""

from typing import Final

from aiohttp import web

from monitor.desk.index import Case
from monitor.review.entries import DISPOSITIONS, Act, Assign, Close, Comment

MOST_CHARACTERS: Final = 4_000
MOST_CASES: Final = 10_000  # in one entry, which must fit in a Kafka record


class Form:
    def __init__(self, pairs: list[tuple[str, str]]) -> None:
        self.fields = dict(pairs)
        self.cases = [value for name, value in pairs if name == "case"]

    def text(self, name: str, needed_as: str = "", most: int = MOST_CHARACTERS) -> str:
        text = self.fields.get(name, "").replace("\r\n", "\n").strip()
        if len(text) > most:
            raise web.HTTPBadRequest(
                text=f"The {name} has {len(text):,} characters, and the limit is {most:,}."
            )
        if needed_as and not text:
            raise web.HTTPBadRequest(text=f"Give {needed_as}.")
        return text


async def read_form(request: web.Request) -> Form:
    if request.content_type != "application/x-www-form-urlencoded":
        raise web.HTTPUnsupportedMediaType(text="Send a form, as application/x-www-form-urlencoded.")
    try:
        return Form([(name, str(value)) for name, value in (await request.post()).items()])
    except (ValueError, LookupError):
        raise web.HTTPBadRequest(text="The form is not UTF-8.") from None


def acts_on(cases: list[Case], form: Form) -> list[Act]:
    """A comment that was typed beside another action is kept too."""
    if not 0 < len(cases) <= MOST_CASES:
        raise web.HTTPBadRequest(text=f"Choose from 1 to {MOST_CASES:,} cases.")
    action, ids = form.text("action"), [case.alert.id for case in cases]
    comment = form.text("comment", "a comment" if action == "comment" else "")
    acts: list[Act] = [Comment(ids, comment)] if comment else []
    if action == "assign":
        acts.append(Assign(ids, form.text("assignee", "the name of a reviewer", most=100)))
    elif action == "close":
        disposition = next((name for name in DISPOSITIONS if name == form.text("disposition")), None)
        if disposition is None:
            raise web.HTTPBadRequest(text="Choose a disposition: violation, false alarm or excused.")
        seen = {case.alert.id: case.alert.fingerprint for case in cases}
        acts.append(
            Close(seen, disposition, form.text("cause", "the cause"), form.text("remedy", "the remedy"))
        )
    elif action != "comment":
        raise web.HTTPBadRequest(text="The action is assign, comment or close.")
    return acts
