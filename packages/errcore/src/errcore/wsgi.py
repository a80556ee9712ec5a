"""errcore around any WSGI application. Prefer an adapter where the framework has one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ._adapter.coverage import Coverage
from ._adapter.late import watch_stream
from ._adapter.wsgi import WSGIRequest
from ._model.envelope import ErrorResponse
from ._model.headers import Headers
from ._model.statuses import TITLES
from ._pipeline import Pipeline
from ._policy.policy import PolicyLike
from ._validation.validate import current_pipeline

__all__ = ["ErrcoreMiddleware"]


class ErrcoreMiddleware:
    """Answers what `app` raises and, under `handle_returned`, the errors that it returns."""

    pipeline: Pipeline

    def __init__(
        self, app: WSGIApplication, policy: PolicyLike = None, *, plugins: Iterable[object] = ()
    ) -> None:
        if not callable(app):
            raise TypeError(f"ErrcoreMiddleware takes a WSGI application, not {app!r:.80}")
        self.app = app
        self.pipeline = Pipeline(policy, plugins=plugins)
        self._coverage = Coverage(self.pipeline)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        exchange = _Exchange(self._coverage, WSGIRequest(environ), start_response)
        token = current_pipeline.set(self._coverage.pipeline_for(exchange.request.app_path))
        try:
            return exchange.run(self.app, environ)
        finally:
            current_pipeline.reset(token)


class _Exchange:
    """Holds the status and headers back until the first chunk, as a server does."""

    def __init__(self, coverage: Coverage, request: WSGIRequest, start: StartResponse) -> None:
        self.request = request
        self._coverage = coverage
        self._start = start
        self._head: tuple[str, list[tuple[str, str]]] | None = None
        self._write: Callable[[bytes], object] | None = None
        self._result: Any = ()

    def run(self, app: WSGIApplication, environ: WSGIEnvironment) -> Iterable[bytes]:
        try:
            self._result = app(environ, self._start_response)
            chunks = self._primed()
            answer, chunks = self._answer_if_returned(chunks)
        except Exception as error:
            if self._write is not None:
                return self._watched(_raising(error))
            self.close()
            if (answer := self._coverage.answer_raised(error, self.request)) is None:
                raise
        if answer is not None:
            self.close()
            return self._send(answer)
        self._begin()
        return chunks if chunks is self._result else self._watched(chunks)

    def close(self) -> None:
        result, self._result = self._result, ()
        if hasattr(result, "close"):
            result.close()

    def _start_response(self, status: str, headers: Any, exc_info: Any = None) -> Any:
        if exc_info and self._write is not None:
            raise exc_info[1]
        self._head = (status, headers)
        return lambda data: self._begin()(data)

    def _begin(self) -> Callable[[bytes], object]:
        if self._write is None:
            assert self._head is not None
            self._write = self._start(*self._head)
        return self._write

    def _primed(self) -> Iterable[bytes]:
        """Return the body, with its first chunk already made. A list or a file stays as it is."""
        wrapper = self.request.environ.get("wsgi.file_wrapper")
        chunks: Iterable[bytes] = self._result
        if not isinstance(chunks, (list, tuple, wrapper if isinstance(wrapper, type) else list)):
            rest = iter(chunks)
            chunks = chain(list(islice(rest, 1)), rest)
        if self._head is None:
            raise RuntimeError("the application did not call start_response")
        return chunks

    def _answer_if_returned(
        self, chunks: Iterable[bytes]
    ) -> tuple[ErrorResponse | None, Iterable[bytes]]:
        coverage, request = self._coverage, self.request
        if not coverage.takes_returned or self._write is not None or self._head is None:
            return None, chunks
        status, headers, body = int(self._head[0][:3]), Headers(self._head[1]), None
        if status < 400:
            return None, chunks
        declared = headers.get("Content-Length") or ""
        length = int(declared) if declared.isdecimal() else None
        if length is None and isinstance(chunks, list | tuple):
            length = sum(map(len, chunks))
        if coverage.wants_body(request, status, headers, length):
            chunks = [body := b"".join(chunks)]
        return coverage.answer_returned(request, status, headers, body), chunks

    def _send(self, answer: ErrorResponse) -> Iterable[bytes]:
        headers = [*answer.headers, ("Content-Length", str(len(answer.body)))]
        self._start(f"{answer.status} {TITLES[answer.status]}", headers)
        return [] if self.request.method == "HEAD" else [answer.body]

    def _watched(self, chunks: Iterable[bytes]) -> Iterable[bytes]:
        if self._coverage.policy_for(self.request) is not None:
            headers = self._head[1] if self._head else ()
            chunks = watch_stream(chunks, self._coverage.pipeline, self.request, headers)
        return _Body(chunks, self.close)


class _Body:
    def __init__(self, chunks: Iterable[bytes], close: Callable[[], None]) -> None:
        self._chunks = chunks
        self.close = close

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._chunks)


def _raising(error: Exception) -> Iterator[bytes]:
    """For an application that failed after it had used `write`."""
    yield b""
    raise error
