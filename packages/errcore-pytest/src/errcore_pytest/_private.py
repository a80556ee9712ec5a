"""Everything that the plugin uses of the clients and frameworks beyond their public seams."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import falcon
    import pytest
    from aiohttp import ClientResponse

# These names are safe to use, since the core has the same version as this package. A `report`
# plugin would have to be registered on each pipeline.
REPORTING = ("errcore._pipeline.flow", "Flow", "report")
RETURNED_ERROR = "ReturnedError"
AIOHTTP_SERVES = ("aiohttp.web_app", "Application", "_handle")
AIOHTTP_SENDS = ("aiohttp.client", "ClientSession", "_request")
NINJA_CALLS = ("TestClient._call", "TestAsyncClient._call")
FALCON_CALLS = ("simulate_request", "_simulate_request_asgi")


def is_mocked(httpx_client: Any) -> bool:
    """A mock stands for a service that the application calls, and not for the application."""
    return type(httpx_client._transport).__name__ == "MockTransport"


def read_by_requests(response: Any) -> bytes | None:
    """Return the body if it has been read. The public `content` would consume a stream."""
    return response._content if isinstance(response._content, bytes) else None


def body_in_aiohttp(response: ClientResponse) -> Callable[[], bytes | None]:
    """Look into the buffer, since `read` would leave the test an empty `content`."""
    stream = response.content
    whole = b"".join(getattr(stream, "_buffer", ())) if stream.is_eof() else None
    return lambda: response._body if whole is None else whole


def is_in_aiohttp_handler() -> bool:
    """Say whether a handler is running, whose task does not inherit the test's context."""
    task = asyncio.current_task()
    return getattr(task and task.get_coro(), "__qualname__", "").startswith("RequestHandler.")


def base_settings(django_settings: Any) -> Any:
    """Return the project's settings, below any `override_settings`."""
    holder = django_settings._wrapped
    while hasattr(below := getattr(holder, "default_settings", None), "is_overridden"):
        holder = below
    return holder


def falcon_handlers(app: falcon.App[Any, Any]) -> dict[type, Any]:
    handlers: dict[type, Any] = app._error_handlers
    return handlers


def has_errcore_middleware(falcon_app: falcon.App[Any, Any]) -> bool:
    return any(
        type(each).__module__.startswith("errcore_") for each in falcon_app._unprepared_middleware
    )


def cache_entry_points(monkeypatch: pytest.MonkeyPatch) -> None:
    """Each pipeline reads the installed plugins from disk, which a test may forbid in its loop."""
    loading = import_module("errcore._plugins.loading")
    found = loading.entry_points(group="errcore")
    monkeypatch.setattr(loading, "entry_points", lambda group: found)
