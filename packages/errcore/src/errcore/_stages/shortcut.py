"""Answers the commonest errors without running the later stages each time.

Nearly every error in a storm is a 4xx with at most a detail. Where only the built-in plugins
follow classify, they would scrub that detail and otherwise write the same response every time.
So the renderer writes it once, around a placeholder.
"""

from __future__ import annotations

from functools import lru_cache
from json.encoder import encode_basestring
from typing import NamedTuple

from .._model.envelope import ErrorEnvelope, ErrorResponse
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .._safety import limits
from .render import Renderer

_PLACEHOLDER = "errcore0detail"


class _Form(NamedTuple):
    headers: list[tuple[str, str]]
    without_detail: bytes
    before: bytes
    after: bytes


def allows_shortcut(policy: Policy) -> bool:
    return not (policy.debug or policy.messages or policy.safe_fields or policy.log == "all")


class Shortcut:
    def __init__(self, renderer: Renderer, policy: Policy) -> None:
        self._renderer = renderer
        self._policy = policy
        self._scrub = policy._scrubber.text
        self._form = lru_cache(limits.CACHE)(self._make_form)

    def respond(self, envelope: ErrorEnvelope, request: RequestInfo) -> ErrorResponse | None:
        """Return what the remaining stages would, or None if they have to run."""
        if not envelope._is_plain():
            return None
        accept = request.header("accept") or ""
        if len(accept) > limits.ACCEPT or not (form := self._form(envelope.status, accept)):
            return None
        headers, body, before, after = form
        if envelope.detail:
            envelope.detail = self._scrub(envelope.detail)
            body = before + encode_basestring(envelope.detail).encode() + after
        return ErrorResponse(envelope.status, headers.copy(), body, envelope)

    def _make_form(self, status: int, accept: str) -> _Form | None:
        if status >= 500 or status in self._policy._hidden:
            return None
        request = RequestInfo(headers={"accept": accept})
        bare, marked = (
            self._renderer.respond(ErrorEnvelope(status, detail=detail), request, self._policy)
            for detail in (None, _PLACEHOLDER)
        )
        parts = marked.body.split(encode_basestring(_PLACEHOLDER).encode())
        # Only JSON has the placeholder in quotes.
        return _Form(bare.headers, bare.body, *parts) if len(parts) == 2 else None
