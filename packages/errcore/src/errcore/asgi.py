"""errcore around any ASGI application. Prefer an adapter where the framework has one."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable

from ._adapter.asgi import ASGIRequest, Message, Receive, Send
from ._adapter.coverage import Coverage
from ._adapter.other_protocols import current_request
from ._adapter.streams.sender import ASGISender
from ._pipeline.pipeline import Pipeline
from ._plugins.validation.validate import current_pipeline
from ._policy.policy import PolicyLike

__all__ = ["ErrcoreMiddleware"]


class ErrcoreMiddleware:
    """Answers what `app` raises and, under `handle_returned`, the errors that it returns.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`.
    """

    pipeline: Pipeline

    def __init__(
        self,
        app: Callable[..., Awaitable[None]],
        policy: PolicyLike = None,
        *,
        plugins: Iterable[object] = (),
    ) -> None:
        if not callable(app):
            raise TypeError(f"ErrcoreMiddleware takes an ASGI application, not {app!r:.80}")
        self.app = app
        self.pipeline = Pipeline(policy, plugins=plugins)
        self._coverage = Coverage(self.pipeline)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] not in ("http", "websocket"):
            return await self.app(scope, receive, send)
        coverage, request = self._coverage, _Request(scope)
        sender = ASGISender(coverage, scope, send, _Request, awaits_crash=True)
        token = current_pipeline.set(coverage.pipeline_for(request.app_path))
        request_token = current_request.set(lambda: request)
        try:
            await self.app(scope, sender.watching(receive), sender.send)
        except Exception as error:
            if not await self._handle_failure(error, request, sender):
                raise
        else:
            return await sender.finish()
        finally:
            current_pipeline.reset(token)
            current_request.reset(request_token)
            sender.release_reports()
        return sender.abort_if_unfinished()

    async def _handle_failure(
        self, error: Exception, request: ASGIRequest, sender: ASGISender
    ) -> bool:
        coverage = self._coverage
        if sender.can_answer:
            answer = coverage.answer_raised(error, request)
            await (sender.finish() if answer is None else sender.answer(answer))
            return answer is not None
        if coverage.policy_for(request) is None:
            return False
        await sender.fail(error)
        return True


class _Request(ASGIRequest):
    @property
    def app_path(self) -> str:
        return "/" + super().app_path.lstrip("/")  # many routers normalise a path in this way
