"""The hooks. All are synchronous, and an implementation may leave out any argument.

A plugin that raises or returns the wrong type is logged by name. Each hook says what happens
next.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pluggy

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._policy.policy import Policy

hookimpl = pluggy.HookimplMarker("errcore")
"""Marks a function or a method as a hook. It takes pluggy's options, such as `trylast`."""
_hookspec = pluggy.HookspecMarker("errcore")


@_hookspec(firstresult=True)
def pre_handler(error: BaseException, request: RequestInfo, policy: Policy) -> BaseException | None:
    """Runs first. Return an exception to answer in place of `error`, or None to keep `error`.

    If the hook fails, the next plugin is asked. `report` gets the original error either way.
    """


@_hookspec(firstresult=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    """Runs after `pre_handler`. Say what the failure is, or return None to ask the next plugin.

    If the hook fails, the next plugin is asked. An error that no plugin recognises is a hidden 500.
    """


@_hookspec
def redact(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> None:
    """Runs after `classify`. Remove from the envelope what the client may not see; return None.

    If the hook fails, the client gets the status alone.
    """


@_hookspec(firstresult=True)
def request_id(request: RequestInfo, policy: Policy) -> str | None:
    """Runs at most once for a request. Return the service's own id, or None to ask the next plugin.

    An id that would be refused in a request's header counts as None. If the hook fails, the next
    plugin is asked.
    """


@_hookspec
def template(envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    """Runs after `redact`, without private data. Word the envelope in place; return None.

    If the hook fails, its edits are undone and the other plugins still run.
    """


@_hookspec(firstresult=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    """Runs after `template`. Write the body as `media_type`, or return None to ask the next.

    If the hook fails, the next plugin is asked. If no plugin writes a body, the default format is
    used.
    """


@_hookspec
def report(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    """Runs once per failure, after `render`, with `envelope.context` restored; return None.

    If the hook fails, the response stays as it is and the other plugins still run.
    """


@_hookspec
def media_types(policy: Policy) -> list[str] | None:
    """Runs at start-up. List the media types that this plugin renders, or return None.

    If the hook fails, so does the start-up.
    """


@_hookspec(firstresult=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    """Runs when a schema is first used. Return a checker, or None to ask the next plugin.

    A checker takes data and returns the parsed value, or raises `ValidationFailed` or a known
    library's error. If the hook fails, `validate` raises its exception: to ask the next plugin
    would silently skip this one's checks.
    """
