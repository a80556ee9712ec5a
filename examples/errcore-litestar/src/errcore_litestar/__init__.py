"""errcore for Litestar: `errcore_litestar.install(app, "errors.toml")`."""

import logging
from collections.abc import Iterable
from functools import partial

from litestar import Litestar, Request, Response
from litestar.exceptions import HTTPException, LitestarException
from litestar.exceptions.responses import create_exception_response
from litestar.response.base import ASGIResponse
from litestar.serialization import encode_json
from litestar.types import ASGIApp, Receive, Scope, Send

import errcore
from errcore import adapter
from errcore_litestar import classifier


class LitestarRequest(adapter.ASGIRequest):
    @property
    def is_unrouted(self) -> bool:
        return "route_handler" not in self.scope

    def crash_log(self, error: BaseException) -> adapter.CrashLog:
        return adapter.CrashLog([logging.getLogger("litestar")])  # a crash never reaches the server


class Answer(Response[bytes]):
    """errcore's answer. Litestar's own response would keep only one value of each header."""

    def __init__(self, answer: errcore.ErrorResponse) -> None:
        super().__init__(answer.body, status_code=answer.status)
        self.pairs = answer.headers

    def to_asgi_response(self, *arguments: object, **keywords: object) -> ASGIResponse:
        return ASGIResponse(body=self.content, status_code=self.status_code, headers=self.pairs)


def install(
    app: Litestar, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    pipeline = adapter.create_pipeline(classifier, policy, plugins)
    installation = Installation(pipeline)
    if own := app.exception_handlers.get(Exception) or app.exception_handlers.get(500):
        installation.coverage.warn_of_handler(own, "Exception", hides_crashes=True)
    else:
        app.exception_handlers[Exception] = installation.on_error
    app.asgi_handler = partial(installation.around, app.asgi_handler)
    return pipeline


class Installation:
    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self.pipeline, self.coverage = pipeline, adapter.Coverage(pipeline)

    def on_error(self, native: Request, error: Exception) -> Response:
        request = LitestarRequest(native.scope)
        policy = self.coverage.policy_for(request)
        if policy is None:
            if not isinstance(error, HTTPException):
                error = as_litestars(self.coverage.for_the_framework(error, request)) or error
            return create_exception_response(native, error)
        if isinstance(error, HTTPException) and self.is_left_to_litestar(error, request, policy):
            response = create_exception_response(native, error)
            content = response.content
            body = content if isinstance(content, bytes) else encode_json(content)
            self.coverage.note_framework_response(request, error.status_code, body)
            return response
        return Answer(self.pipeline.handle(error, request))

    def is_left_to_litestar(
        self, error: HTTPException, request: LitestarRequest, policy: errcore.Policy
    ) -> bool:
        if error.status_code == 404 and request.is_unrouted and not policy.handle_404:
            return True
        return error.status_code < 400 or self.coverage.leaves_to_framework(request, error)

    async def around(self, app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> None:
        """Run outside all of Litestar, for returned errors and for those that come too late."""
        request = LitestarRequest(scope)
        sender = adapter.ASGISender(self.coverage, scope, send, LitestarRequest)
        token = adapter.current_pipeline.set(self.coverage.pipeline_for(request.app_path))
        request_token = adapter.current_request.set(lambda: request)
        try:
            await app(scope, sender.watching(receive), sender.send)
            return await sender.finish()
        except Exception as error:
            if self.coverage.policy_for(request) is None:
                raise
            await sender.fail(unwrapped(error))
        finally:
            adapter.current_pipeline.reset(token)
            adapter.current_request.reset(request_token)
        return sender.abort_if_unfinished()


def as_litestars(envelope: errcore.ErrorEnvelope | None) -> HTTPException | None:
    if envelope is None:
        return None
    detail, headers = envelope.detail or envelope.title, dict(envelope.headers)
    return HTTPException(detail=detail, status_code=envelope.status, headers=headers)


def unwrapped(error: BaseException) -> BaseException:
    """Litestar wraps an error that comes after the response has started, once in each layer."""
    while type(error) is LitestarException and error.__cause__ is not None:
        error = error.__cause__
    return adapter.sole_leaf(error)
