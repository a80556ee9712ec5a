"""The outermost middleware, for what Falcon's error handlers cannot do."""

from __future__ import annotations

import sys
from collections.abc import AsyncIterable, AsyncIterator
from functools import partial
from typing import Any

import falcon
import falcon.asgi

from errcore import adapter

from ._respond import Request, abandon_streams, drop_headers, write
from ._state import may_have_request_id


class ResponseFinisher:
    """Renders the view's media and watches its stream: Falcon does both after the handlers."""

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
        if not succeeded and may_have_request_id(resp):
            self._check_request_id(req, resp)
        if resp.media is not None:
            try:
                resp.render_body()  # Falcon keeps the result
            except falcon.HTTPError as error:
                self._raise_unless_left_alone(req, error)
        elif resp.stream is not None and self._should_watch(req, resp.stream):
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
        if not succeeded and may_have_request_id(resp):
            self._check_request_id(req, resp)
        if resp.media is not None:
            try:
                await resp.render_body()
            except falcon.HTTPError as error:
                self._raise_unless_left_alone(req, error)
        elif isinstance(resp.sse, AsyncIterable) and self._should_watch(req, resp.sse):
            adapter.note_request_id(self.coverage.pipeline, Request(req), resp.headers)
            resp.sse = self._watched_events(resp.sse, Request(req))
        elif isinstance(resp.stream, AsyncIterable) and self._should_watch(req, resp.stream):
            watch: Any = adapter.watch_async_stream  # Falcon's annotation is narrower than its code
            resp.stream = watch(resp.stream, self.coverage.pipeline, Request(req), resp.headers)

    def _check_request_id(self, req: falcon.Request, resp: falcon.Response) -> None:
        pipeline, status = self.coverage.pipeline, _status_of(resp)
        if once := adapter.check_request_id(pipeline, Request(req), status, resp.headers):
            resp.set_header(*once)

    def _raise_unless_left_alone(self, req: falcon.Request, error: falcon.HTTPError) -> None:
        """If the error is not raised here, Falcon renders again and fails as without errcore."""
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
        if resp.stream is None:
            body = body or b""
        if answer := self.coverage.answer_returned(
            Request(req), status, resp.headers, body, only_changes=True
        ):
            drop_headers(resp)
            write(resp, answer, answer.headers)
            resp.status = resp.status if answer.status == status else answer.status

    def _should_watch(self, req: falcon.Request, stream: object) -> bool:
        return not hasattr(stream, "read") and self.coverage.policy_for(Request(req)) is not None

    async def _watched_events(
        self, events: AsyncIterable[falcon.asgi.SSEvent | None], request: Request
    ) -> AsyncIterator[falcon.asgi.SSEvent | None]:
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


class PipelineBinder:
    """Makes the pipeline known to `validate`, `responds` and a GraphQL schema."""

    def __init__(self, coverage: adapter.Coverage) -> None:
        self._coverage = coverage

    def process_request(self, req: falcon.Request, resp: object) -> None:
        adapter.current_pipeline.set(self._coverage.pipeline_for(Request(req).app_path))
        adapter.current_request.set(partial(Request, req))

    def process_response(self, *arguments: object) -> None:
        adapter.current_pipeline.set(None)
        adapter.current_request.set(None)

    async def process_request_async(self, req: falcon.Request, resp: object) -> None:
        self.process_request(req, resp)

    async def process_response_async(self, *arguments: object) -> None:
        self.process_response()


def needs_binder(coverage: adapter.Coverage) -> bool:
    """Say whether `validate`, `responds` or a GraphQL schema needs to know the pipeline.

    The binder adds about 5% to every request, so it is installed only when needed.
    """
    pipeline = coverage.pipeline
    compilers = pipeline.plugin_manager.hook.compile_schema.get_hookimpls()
    has_own = any(not impl.plugin_name.startswith("errcore.") for impl in compilers)
    is_checked = has_own or coverage.checks_responses or bool(pipeline.policy.disable_plugins)
    return is_checked or "graphql" in sys.modules
