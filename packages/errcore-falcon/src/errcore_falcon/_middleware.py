"""The outermost middleware, for what Falcon's error handlers cannot do."""

from __future__ import annotations

from collections.abc import AsyncIterable
from typing import Any

import falcon
import falcon.asgi

import errcore
from errcore import adapter

from ._respond import Request


class Finisher:
    """Renders the view's media and watches its stream: Falcon does so too late for a handler."""

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self.pipeline = pipeline

    def process_response(
        self, req: falcon.Request, resp: falcon.Response, resource: object, succeeded: bool
    ) -> None:
        if resp.media is not None:
            resp.render_body()  # Falcon keeps the result
        elif resp.stream is not None and not hasattr(resp.stream, "read"):
            resp.stream = adapter.watch_stream(resp.stream, self.pipeline, Request(req))

    async def process_response_async(
        self,
        req: falcon.asgi.Request,
        resp: falcon.asgi.Response,
        resource: object,
        succeeded: bool,
    ) -> None:
        if resp.media is not None:
            await resp.render_body()
        elif isinstance(resp.sse, AsyncIterable):
            resp.sse = self._watched(resp.sse, req)
        elif isinstance(resp.stream, AsyncIterable) and not hasattr(resp.stream, "read"):
            resp.stream = self._watched(resp.stream, req)

    def _watched(self, chunks: AsyncIterable[Any], req: falcon.asgi.Request) -> Any:
        """Falcon's annotation asks for an iterator, and its code for any iterable."""
        return adapter.watch_async_stream(chunks, self.pipeline, Request(req))


class Binder:
    """Makes the pipeline known to `validate` and `responds`."""

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self._pipeline = pipeline

    def process_request(self, req: object, resp: object) -> None:
        adapter.current_pipeline.set(self._pipeline)

    def process_response(self, *arguments: object) -> None:
        adapter.current_pipeline.set(None)

    async def process_request_async(self, req: object, resp: object) -> None:
        self.process_request(req, resp)

    async def process_response_async(self, *arguments: object) -> None:
        self.process_response()


def needs_binder(pipeline: errcore.Pipeline) -> bool:
    """It would add a twentieth to every request, and most pipelines have nothing to tell."""
    compilers = pipeline.plugin_manager.hook.compile_schema.get_hookimpls()
    has_own = any(not impl.plugin_name.startswith("errcore.") for impl in compilers)
    return has_own or pipeline.policy.responses.validate or bool(pipeline.policy.disable_plugins)
