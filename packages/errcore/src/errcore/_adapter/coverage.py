"""Which of an application's failures the policy wants answered."""

from __future__ import annotations

from collections.abc import Iterable

from errcore._logger import warn
from errcore._model.envelope import ErrorEnvelope, ErrorResponse
from errcore._model.errors import HTTPError
from errcore._model.headers import HeadersLike, as_text_headers
from errcore._model.outcome import outcome_of
from errcore._model.request import RequestInfo
from errcore._model.statuses import TITLES
from errcore._model.violations import Violation
from errcore._pipeline.pipeline import Pipeline, flow_of, scope_at, scope_of, scopes_in
from errcore._plugins.reporters.records import log_failure
from errcore._policy.policy import Policy, compiled, with_scopes
from errcore._safety.exceptions import sole_leaf
from errcore._wording.negotiation import bounded, prefers_html

from .returned_errors import returned_body


class Coverage:
    """Applies scopes, `handle_html` and `handle_returned`. An adapter makes one at start-up.

    `takes_returned` says whether any scope handles returned errors, and `checks_responses` whether
    any scope validates responses. An adapter reads them to skip that work for a success.
    `takes_framework_errors` says whether every scope has `handle_framework` on.
    """

    pipeline: Pipeline
    takes_returned: bool
    checks_responses: bool
    takes_framework_errors: bool

    def __init__(self, pipeline: Pipeline) -> None:
        policies = with_scopes(pipeline.policy)
        self.pipeline = pipeline
        self.takes_returned = any(policy.handle_returned != "none" for policy in policies)
        self.checks_responses = any(policy.responses.validate for policy in policies)
        self.takes_framework_errors = all(policy.handle_framework for policy in policies)
        self._warned: set[str] = set()
        if self.takes_returned:
            from .returned_errors.decision import (
                ReturnedErrors,  # imported late, since it loads the body readers
            )

            scopes = (pipeline, *scopes_in(pipeline).values())
            self._returned_errors = {scope: ReturnedErrors(scope) for scope in scopes}
        is_uniform = len(policies) == 1 and policies[0].handle and policies[0].handle_html
        self._for_every_request = policies[0] if is_uniform else None

    def pipeline_for(self, path: str) -> Pipeline:
        """Return the pipeline whose policy is that of the path's scope."""
        return scope_at(self.pipeline, path)

    def policy_for(self, request: RequestInfo) -> Policy | None:
        """Return the request's policy, or None if its failures are left to the framework."""
        if self._for_every_request is not None:
            return self._for_every_request
        policy = scope_of(self.pipeline, request).policy
        is_left = not policy.handle_html and prefers_html(bounded(request.header("accept") or ""))
        return policy if policy.handle and not is_left else None

    def leaves_to_framework(self, request: RequestInfo, error: BaseException | None = None) -> bool:
        """Say whether the framework should answer its own error, as `handle_framework` decides.

        A rule for the error's class still wins. If the result is true, pass the framework's
        response to `note_framework_response`, so that the response is not taken for a returned
        error.

        This method also notes the error, so call it too when the application's handler takes an
        error. If `handle_returned` then replaces the handler's page, the answer still has the
        error's text.
        """
        is_left = False
        if not self.takes_framework_errors:
            policy = scope_of(self.pipeline, request).policy
            match = None if error is None else compiled(policy).rules.match(error)
            has_rule = match and match.cls.__module__ != "builtins"
            is_left = not (policy.handle_framework or has_rule)
        if is_left or (self.takes_returned and error is not None):
            outcome = outcome_of(request)
            outcome.awaits_framework = is_left
            outcome.framework_exception = error if self.takes_returned else None
        return is_left

    def note_framework_response(
        self,
        request: RequestInfo,
        status: int,
        body: bytes | int | None,
        answer: ErrorResponse | None = None,
    ) -> None:
        """Note the response that the framework or a handler has just made, before any middleware.

        If the response is for an error that was left to the framework, `answer_returned` leaves the
        response alone too. For a body that cannot be read here, pass its length. Without this call,
        or with None for `body`, only a 4xx is left alone. If the framework has rendered an answer
        of errcore's in its own way, pass that answer as `answer`.
        """
        outcome = outcome_of(request)
        error, is_left = outcome.framework_exception, outcome.awaits_framework
        if is_left and status >= 500 and error is not None:
            # A handler's 500 for a 404 is a returned error, as is what abort(response) sends.
            envelope = self.pipeline.normalize(error, request)
            is_left = envelope.status >= 500 and not envelope.unhandled
        if is_left or answer is not None:
            outcome.note_response(status, body, answer)
        if outcome.awaits_framework or not 400 <= status < 500:
            outcome.framework_exception = None
        outcome.awaits_framework = False

    def for_the_framework(self, error: BaseException, request: RequestInfo) -> ErrorEnvelope | None:
        """On a request that is left alone, describe an error that the framework cannot know.

        The adapter raises the envelope as the framework's own HTTP exception, since the framework
        would treat the error as a crash. Under `handle = false` only errcore's own errors get an
        envelope. For a browser, so does any exception that a rule maps. The result is None for
        every other error. An error that gets an envelope is reported.
        """
        flow, error = flow_of(scope_of(self.pipeline, request)), sole_leaf(error)
        if not (isinstance(error, HTTPError) or flow.policy.handle):
            return None
        envelope, context = flow.describe(error, request)
        if envelope.unhandled:  # a crash is left to the framework, report and all
            return None
        flow.report(outcome_of(request), error, envelope, context, request)
        return envelope

    def answer_raised(self, error: BaseException, request: RequestInfo) -> ErrorResponse | None:
        """For an adapter with no framework to ask: return the answer, or None to raise again.

        On a request that is left alone, an error that `for_the_framework` describes is answered in
        plain text.
        """
        if self.policy_for(request) is not None:
            return self.pipeline.handle(error, request)
        if (envelope := self.for_the_framework(error, request)) is None:
            return None
        headers = [("Content-Type", "text/plain; charset=utf-8"), *envelope.headers]
        body = (envelope.detail or envelope.title).encode()
        return ErrorResponse(envelope.status, headers, body, envelope)

    def wants_body(
        self, request: RequestInfo, status: int, headers: HeadersLike, length: int | None
    ) -> bool:
        """Say whether to read a returned response for `answer_returned`.

        `length` is the body's size in bytes, or None if the size is unknown.
        """
        policy = self.policy_for(request) if status in TITLES else None
        is_handled = policy is not None and returned_body.is_handled(policy, status, length)
        return is_handled and returned_body.is_readable(as_text_headers(headers), length)

    def answer_returned(
        self,
        request: RequestInfo,
        status: int,
        headers: HeadersLike,
        body: bytes | None,
        violations: Iterable[Violation] | None = None,
        *,
        only_changes: bool = False,
    ) -> ErrorResponse | None:
        """Return what to send in place of a returned response, with all its headers, or None.

        `body` is None if it was not read. If the adapter knows the response's `violations`, they
        are used in place of the body. A 4xx in the policy's shape comes back as it was, or with
        `only_changes` as None.
        """
        try:
            if self.policy_for(request) is None or status not in TITLES or not self.takes_returned:
                return None
            errors = self._returned_errors[scope_of(self.pipeline, request)]
            answer = errors.answer(request, status, as_text_headers(headers), body, violations)
            return None if only_changes and isinstance(answer, returned_body.Untouched) else answer
        except Exception as failure:
            log_failure("Reading a returned error", failure, self.pipeline.policy)
            return None
        finally:
            outcome_of(request).framework_exception = None  # its traceback holds the request

    def warn(self, culprit: object, problem: str, remedy: str) -> None:
        """Log once that errors get past errcore. `culprit` is a name, a function or a class."""
        name = culprit if isinstance(culprit, str) else _name_of(culprit)
        if name not in self._warned:
            self._warned.add(name)
            warn("errcore is bypassed: %s %s. %s.", name, problem, remedy)

    def warn_of_handler(
        self,
        handler: object,
        handles: str,
        *,
        hides_crashes: bool = False,
        for_http_errors: bool = False,
    ) -> None:
        """Warn of a catch-all handler, unless its responses go through the pipeline anyway.

        A handler that `hides_crashes` takes crashes before errcore sees them, so it always gets the
        warning. Under `handle_framework = false`, a handler that is only `for_http_errors` gets
        none.
        """
        problem = f"is the application's handler for {handles}"
        policies = [policy for policy in with_scopes(self.pipeline.policy) if policy.handle]
        policies = [policy for policy in policies if policy.handle_framework or not for_http_errors]
        enough = ("all",) if for_http_errors else ("all", "server")
        if hides_crashes:
            self.warn(
                handler,
                problem,
                "Remove that handler, or errcore will report no crash that it answers",
            )
        elif any(policy.handle_returned not in enough for policy in policies):
            remedy = 'Remove that handler, or set handle_returned = "all" to reshape its responses'
            self.warn(handler, problem, remedy)

    def warn_of_replaced(self, handler: object) -> None:
        """Warn of the handler for Exception that the application had before errcore."""
        warn(
            "errcore has replaced %s, the application's handler for Exception. Remove it, or add "
            "it after install() if it is to win.",
            _name_of(handler),
        )


def _name_of(culprit: object) -> str:
    culprit = getattr(culprit, "func", culprit)
    named = culprit if hasattr(culprit, "__qualname__") else type(culprit)
    return f"{named.__module__}.{getattr(named, '__qualname__', '')}"
