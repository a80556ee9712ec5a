"""Notes what errcore has answered, and under which policy, so that a diff can name the cause."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import errcore

from . import _private
from ._patches import Patches
from ._recorder import Recorder

_FRAMEWORKS = (
    *("werkzeug", "flask", "starlette", "fastapi", "django", "rest_framework", "ninja"),
    *("aiohttp", "falcon"),
)
_KEYS = ("dialect", "handle", "handle_framework", "handle_html", "handle_returned")


def watch_answers(patches: Patches, recorder: Recorder) -> None:
    module, cls, name = _private.REPORTING
    wrapper = partial(_note_and_report, recorder)
    patches.on_import(module, lambda found: patches.wrap(getattr(found, cls), name, wrapper))


def _note_and_report(
    recorder: Recorder, stock: Callable[..., None], /, flow: Any, *arguments: Any
) -> None:
    with suppress(Exception):
        _, error, envelope, _, request = arguments
        facts = _facts_of(error, envelope) | {"policy": keys_of(flow.policy)}
        recorder.note_answer(request.method, request.path, envelope.status, facts)
    stock(flow, *arguments)


def keys_of(policy: errcore.Policy) -> dict[str, Any]:
    """Return the keys that decide who answers. A policy's other keys may be private."""
    return {key: getattr(policy, key) for key in _KEYS}


def _facts_of(error: BaseException, envelope: errcore.ErrorEnvelope) -> dict[str, Any]:
    cls = type(error)
    facts: dict[str, Any] = {"exception": f"{cls.__module__}.{cls.__qualname__}"}
    if envelope.unhandled:
        facts["answered"] = "crash"
    elif cls.__name__ == _private.RETURNED_ERROR:
        facts["answered"] = "returned"
    elif isinstance(error, errcore.HTTPError):
        facts["answered"] = "error"
        code = getattr(type(error).code, "value", type(error).code)  # it may be an enum's member
        if isinstance(code, str | int) and not cls.__module__.startswith("errcore."):
            facts["code"] = str(code)
    elif any(each.__module__.partition(".")[0] in _FRAMEWORKS for each in cls.__mro__):
        facts["answered"] = "framework"
    else:
        facts["answered"] = "violations" if envelope.violations else "rule"
    return facts | {"is_hidden": envelope.expose is False}
