"""Django Ninja's stock body, which is FastAPI's except for a body that cannot be parsed."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._policy.policy import Policy

from . import fastapi, stock_words
from .members import json_hooks


def _shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    body = fastapi.shape(envelope, policy)
    is_bare = stock_words.is_malformed(envelope) and not envelope.detail
    return body | {"detail": "Cannot parse request body"} if is_bare else body


shape_mismatch = fastapi.shape_mismatch
media_types, render = json_hooks("ninja", _shape)
