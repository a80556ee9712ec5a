"""The outermost middleware, for what Falcon's error handlers cannot do."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator
from typing import Any

import falcon
import falcon.asgi

from errcore import adapter

from ._respond import Request, abandon_streams, write


class Finisher:
    """Renders the view's media and watches its stream: Falcon does so too late for a handler."""

    def __init__(self, coverage: adapter.Coverage) -> None:
        self.coverage = coverage

    def process_response(
        self, req: falcon.Request, resp: falcon.Response, resource: object, succeeded: bool
    ) -> None:
        if self.coverage.takes_returned and (status := _status_of(resp)) >= 400:
            body = resp.render_body()
            if body is None and resp.stream is not None and self._wants_stream(req, resp, status):
                stream: Any = resp.stream
                resp.data = body = stream.read() if hasattr(stream, "read") else b"".join(stream)
                abandon_streams(resp)
            self._answer_returned(req, resp, status, body)
        if resp.media is not None:
            try:
                resp.render_body()  # Falcon keeps the result
            except falcon.HTTPError as error:
                self._raise_unless_left_alone(req, error)
        elif resp.stream is not None and self._is_to_be_watched(req, resp.stream):
            watch: Any = adapter.watch_stream
            resp.stream = watch(resp.stream, self.coverage.pipeline, Request(req), resp.headers)

    async def process_response_async(
        self,
        req: falcon.asgi.Request,
        resp: falcon.asgi.Response,
        resource: object,
        succeeded: bool,
    ) -> None:
        if self.coverage.takes_returned and (status := _status_of(resp)) >= 400 and not resp.sse:
            body = await resp.render_body()
            if body is None and resp.stream is not None and self._wants_stream(req, resp, status):
                stream: Any = resp.stream
                is_file = hasattr(stream, "read")
                body = await stream.read() if is_file else b"".join([part async for part in stream])
                resp.data = body
                abandon_streams(resp)
            self._answer_returned(req, resp, status, body)
        if resp.media is not None:
            try:
                await resp.render_body()
            except falcon.HTTPError as error:
                self._raise_unless_left_alone(req, error)
        elif isinstance(resp.sse, AsyncIterable) and self._is_to_be_watched(req, resp.sse):
            resp.sse = self._events(resp.sse, Request(req))
        elif isinstance(resp.stream, AsyncIterable) and self._is_to_be_watched(req, resp.stream):
            watch: Any = adapter.watch_async_stream  # Falcon's annotation is narrower than its code
            resp.stream = watch(resp.stream, self.coverage.pipeline, Request(req), resp.headers)

    def _raise_unless_left_alone(self, req: falcon.Request, error: falcon.HTTPError) -> None:
        """Falcon then renders again, and meets the error where it does without errcore."""
        coverage, request = self.coverage, Request(req)
        if coverage.policy_for(request) and not coverage.leaves_to_framework(request, error):
            raise error

    def _wants_stream(self, req: falcon.Request, resp: falcon.Response, status: int) -> bool:
        length = None if resp.content_length is None else int(resp.content_length)
        return length is not None and self.coverage.wants_body(
            Request(req), status, resp.headers, length
        )

    def _answer_returned(
        self, req: falcon.Request, resp: falcon.Response, status: int, body: bytes | None
    ) -> None:
        body = body or b"" if resp.stream is None else body
        if answer := self.coverage.answer_returned(
            Request(req), status, resp.headers, body, only_changes=True
        ):
            write(resp, answer, answer.headers)
            resp.status = resp.status if answer.status == status else answer.status

    def _is_to_be_watched(self, req: falcon.Request, stream: object) -> bool:
        return not hasattr(stream, "read") and self.coverage.policy_for(Request(req)) is not None

    async def _events(self, events: Any, request: Request) -> AsyncIterator[Any]:
        try:
            async for event in events:
                yield event
            return
        except Exception as error:
            body = adapter.report_late(self.coverage.pipeline, error, request)
        finally:
            if hasattr(events, "aclose"):
                await events.aclose()
        if body is not None:
            yield falcon.asgi.SSEvent(data=body, event="error")
        raise adapter.ResponseAborted


def _status_of(resp: falcon.Response) -> int:
    return int(falcon.http_status_to_code(resp.status))


class Binder:
    """Makes the pipeline known to `validate` and `responds`."""

    def __init__(self, coverage: adapter.Coverage) -> None:
        self._coverage = coverage

    def process_request(self, req: falcon.Request, resp: object) -> None:
        adapter.current_pipeline.set(self._coverage.pipeline_for(Request(req).app_path))

    def process_response(self, *arguments: object) -> None:
        adapter.current_pipeline.set(None)

    async def process_request_async(self, req: falcon.Request, resp: object) -> None:
        self.process_request(req, resp)

    async def process_response_async(self, *arguments: object) -> None:
        self.process_response()


def needs_binder(coverage: adapter.Coverage) -> bool:
    """It would add a twentieth to every request, and most pipelines have nothing to tell."""
    pipeline = coverage.pipeline
    compilers = pipeline.plugin_manager.hook.compile_schema.get_hookimpls()
    has_own = any(not impl.plugin_name.startswith("errcore.") for impl in compilers)
    return has_own or coverage.checks_responses or bool(pipeline.policy.disable_plugins)
