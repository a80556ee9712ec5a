"""The outermost middleware, for what Falcon's error handlers cannot do."""

from __future__ import annotations

from typing import Any

import errcore
from errcore import adapter

from ._respond import Request


class Finisher:
    """Renders the view's media and watches its stream: Falcon does so too late for a handler."""

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self.pipeline = pipeline

    def process_response(self, req: Any, resp: Any, resource: object, succeeded: bool) -> None:
        if resp.media is not None:
            resp.render_body()  # Falcon keeps the result
        elif resp.stream is not None and not hasattr(resp.stream, "read"):
            resp.stream = adapter.watch_stream(resp.stream, self.pipeline, Request(req))

    async def process_response_async(
        self, req: Any, resp: Any, resource: object, succeeded: bool
    ) -> None:
        if resp.media is not None:
            await resp.render_body()
        elif hasattr(resp.sse, "__aiter__"):
            resp.sse = adapter.watch_async_stream(resp.sse, self.pipeline, Request(req))
        elif hasattr(resp.stream, "__aiter__") and not hasattr(resp.stream, "read"):
            resp.stream = adapter.watch_async_stream(resp.stream, self.pipeline, Request(req))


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
