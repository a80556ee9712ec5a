"""The outermost middleware, for what Falcon's error handlers cannot do.

It makes the pipeline known to `validate` and `responds`. It also renders the view's media and
watches its stream: Falcon does both too late for an error handler to answer.
"""

from __future__ import annotations

from typing import Any

import errcore
from errcore import adapter

from ._respond import Request

_set_pipeline = adapter.current_pipeline.set


class Middleware:
    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self.pipeline = pipeline

    def process_request(self, req: Any, resp: Any) -> None:
        _set_pipeline(self.pipeline)

    def process_response(self, req: Any, resp: Any, resource: object, succeeded: bool) -> None:
        _set_pipeline(None)
        if resp.media is not None:
            resp.render_body()  # Falcon keeps the result
        elif resp.stream is not None and not hasattr(resp.stream, "read"):
            resp.stream = adapter.watch_stream(resp.stream, self.pipeline, Request(req))

    async def process_request_async(self, req: Any, resp: Any) -> None:
        _set_pipeline(self.pipeline)

    async def process_response_async(
        self, req: Any, resp: Any, resource: object, succeeded: bool
    ) -> None:
        _set_pipeline(None)
        if resp.media is not None:
            await resp.render_body()
        elif hasattr(resp.sse, "__aiter__"):
            resp.sse = adapter.watch_async_stream(resp.sse, self.pipeline, Request(req))
        elif hasattr(resp.stream, "__aiter__") and not hasattr(resp.stream, "read"):
            resp.stream = adapter.watch_async_stream(resp.stream, self.pipeline, Request(req))
