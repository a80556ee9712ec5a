"""Why two responses differ, worst first, and what a user can do about each."""

from __future__ import annotations

from typing import NamedTuple

BREAKING, HIDDEN, SAFE = "breaking", "hidden", "safe"
TEXT_KINDS = ("text_lost", "text_moved")
MASK = "***"  # [redacted] would look as if the service had written it
_KEEP_REMEDY = (
    "to keep it, set handle_framework = false, or give the path a scope with handle = false"
)
_SHAPE_REMEDY = "choose a preset or a [body] in the old shape, or leave the path alone with a scope"


class Kind(NamedTuple):
    severity: str
    heading: str
    remedy: str | None = None


KINDS = {
    "no_response": Kind(BREAKING, "{}"),
    "not_compared": Kind(
        BREAKING, "a response was not compared, since {}", "mend that, and record again"
    ),
    "status": Kind(BREAKING, "the status changed from {}", _KEEP_REMEDY),
    "media_type": Kind(BREAKING, "the media type changed from {}", _SHAPE_REMEDY),
    "redacted": Kind(
        BREAKING,
        "a value is newly [redacted]",
        "if clients need it, list its name under redact.allow_keys",
    ),
    "text_lost": Kind(BREAKING, "text is lost", _KEEP_REMEDY),
    "header_lost": Kind(
        BREAKING,
        "the header {} is lost",
        "use a scope; or, if Starlette's middleware adds it, pass catch_inside=True to install",
    ),
    "header_changed": Kind(BREAKING, "the header {} changed", _KEEP_REMEDY),
    "member_lost": Kind(BREAKING, "a member is lost", _SHAPE_REMEDY),
    "member_retyped": Kind(BREAKING, "a member changed from {}", _SHAPE_REMEDY),
    "member_changed": Kind(BREAKING, "a member has another value", _SHAPE_REMEDY),
    "member_moved": Kind(BREAKING, "a member moved to {}", _SHAPE_REMEDY),
    "other_request_id": Kind(
        BREAKING,
        "the request id in the header is not that in the body",
        "return the service's own id from a request_id hook",
    ),
    "crash_hidden": Kind(HIDDEN, "a crash is now hidden"),
    "text_moved": Kind(SAFE, "text moved, and is still in the body"),
    "member_added": Kind(SAFE, "a member is added"),
    "header_added": Kind(SAFE, "a header is added, or names more"),
    "rewritten": Kind(SAFE, "the body says the same, in other spacing, order or markup"),
}
ORDER = {name: rank for rank, name in enumerate(KINDS)}
# More specific remedies, keyed by the cause's kind and a text that its subject contains.
_REMEDIES = {
    ("status", "400 to 422"): "set validation.status = 400",
    ("status", " to 500"): "keep the handler that answered it, or give the exception a rule",
    ("status", "500 to "): "if it is the server's fault, set validation.require_marking = true",
    ("media_type", " to text/html"): "set handle_html = false, or negotiate = false",
    ("media_type", "text/html to "): "for browsers, set handle_html = false; or use a scope",
}


class Cause(NamedTuple):
    kind: str
    subject: str = ""

    @property
    def severity(self) -> str:
        return KINDS[self.kind].severity

    @property
    def heading(self) -> str:
        return KINDS[self.kind].heading.format(self.subject)

    @property
    def remedy(self) -> str | None:
        for (kind, text), remedy in _REMEDIES.items():
            if kind == self.kind and text in self.subject:
                return remedy
        return KINDS[self.kind].remedy

    @property
    def shape_remedy(self) -> str | None:
        return _SHAPE_REMEDY if KINDS[self.kind].remedy == _SHAPE_REMEDY else None


Change = tuple[Cause, str | None]
"""A cause, and the member or the sentence that it is about."""
