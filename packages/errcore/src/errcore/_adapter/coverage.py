"""Which of an application's failures the policy wants answered."""

from __future__ import annotations

from collections.abc import Iterable

from .._model.envelope import ErrorEnvelope, ErrorResponse
from .._model.errors import HTTPError
from .._model.headers import Headers, HeadersLike, as_text_headers
from .._model.request import RequestInfo
from .._model.statuses import TITLES
from .._model.violations import Violation
from .._negotiation import bounded, prefers_html
from .._outcome import outcome_of
from .._pipeline import Pipeline, envelope_unless_a_crash, scope_at, scope_of
from .._policy.policy import Policy, compiled, with_scopes
from .._reporters.records import LOGGER, log_failure
from .._safety.groups import sole_leaf
from . import returned
from .headers import merge_headers


class Coverage:
    """Applies scopes, `handle_html` and `handle_returned`. An adapter makes one at start-up.

    `takes_returned` and `checks_responses` say whether any scope does, so that a success need not
    pay for either. `takes_frameworks_errors` says whether every scope does.
    """

    pipeline: Pipeline
    takes_returned: bool
    checks_responses: bool
    takes_frameworks_errors: bool

    def __init__(self, pipeline: Pipeline) -> None:
        policies = with_scopes(pipeline.policy)
        self.pipeline = pipeline
        self.takes_returned = any(policy.handle_returned != "none" for policy in policies)
        self.checks_responses = any(policy.responses.validate for policy in policies)
        self.takes_frameworks_errors = all(policy.handle_framework for policy in policies)
        self._warned: set[str] = set()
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
        """Ask this of the framework's own errors. Under `handle_framework = false` it answers them.

        A rule for the error's class still wins. If the framework is to answer, its response is
        then not taken for a returned error either.
        """
        if self.takes_frameworks_errors:
            return False
        policy = scope_of(self.pipeline, request).policy
        match = None if error is None else compiled(policy).rules.match(error)
        is_left = not policy.handle_framework and (not match or match.cls.__module__ == "builtins")
        outcome_of(request).is_left_to_framework = is_left
        return is_left

    def for_the_framework(self, error: BaseException, request: RequestInfo) -> ErrorEnvelope | None:
        """On a request that is left alone, describe an error that the framework cannot know.

        The adapter raises it as the framework's own HTTP exception, or it would be a crash. Under
        `handle = false` that is errcore's own errors; for a browser, all that a rule maps too.
        """
        is_own = isinstance(sole_leaf(error), HTTPError)
        if is_own or scope_of(self.pipeline, request).policy.handle:
            return envelope_unless_a_crash(self.pipeline, error, request)
        return None

    def answer_raised(self, error: BaseException, request: RequestInfo) -> ErrorResponse | None:
        """For an adapter with no framework to ask: return the answer, or None to raise again.

        On a request that is left alone, what `for_the_framework` describes is plain text.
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
        """Say whether to read a returned response for `answer_returned`. None: length unknown."""
        policy = self.policy_for(request) if status in TITLES else None
        is_taken = policy is not None and returned.is_taken(policy, status, length)
        return is_taken and returned.is_readable(as_text_headers(headers), length)

    def answer_returned(
        self,
        request: RequestInfo,
        status: int,
        headers: HeadersLike,
        body: bytes | None,
        violations: Iterable[Violation] | None = None,
    ) -> ErrorResponse | None:
        """Return what to send in place of a returned response, with all its headers, or None.

        `body` is None if it was not read. `violations` stand in for it, if the adapter knows them.
        """
        try:
            return self._answer(request, status, as_text_headers(headers), body, violations)
        except Exception as failure:
            log_failure("Reading a returned error", failure, self.pipeline.policy)
            return None

    def _answer(
        self,
        request: RequestInfo,
        status: int,
        headers: Headers,
        body: bytes | None,
        violations: Iterable[Violation] | None,
    ) -> ErrorResponse | None:
        policy, outcome = self.policy_for(request), outcome_of(request)
        if policy is None or status not in TITLES or outcome.is_left_to_framework:
            return None
        length = returned.length_of(request, headers, body)
        is_unknown_route = status == 404 and getattr(request, "is_unrouted", False)
        if not returned.is_taken(policy, status, length) or (
            is_unknown_route and not policy.handle_404
        ):
            return None
        if policy.handle_returned == "all" and returned.is_the_resource(request, status, headers):
            body = b""
        elif length != 0:
            is_bodiless = returned.lacks_its_body(request, headers, body)
            is_readable = returned.is_readable(headers, length)
            body = returned.readable(body, headers) if is_readable and not is_bodiless else None
            # A 5xx is hidden, which needs no reading.
            is_hidden = status >= 500 and returned.is_textual(headers)
            if body is None and not (is_hidden or (is_readable and is_bodiless)):
                return None
        else:
            body = b""
        earlier = outcome.last_answer
        if earlier and earlier.status == status and _carries(headers, earlier, policy):
            return None
        error = returned.error_for(request, policy, status, headers, body, violations)
        if error is None:
            return None
        if earlier and earlier.envelope.unhandled:
            # The application's own handler has answered the crash.
            if earlier.status == status:
                pairs = merge_headers(headers, earlier)
                return ErrorResponse(status, pairs, earlier.body, earlier.envelope)
            error.request_id = earlier.envelope.request_id
        return self.pipeline.handle(error, request)

    def warn(self, culprit: object, problem: str, remedy: str) -> None:
        """Log once that errors get past errcore. `culprit` is a name, a function or a class."""
        name = culprit if isinstance(culprit, str) else _name_of(culprit)
        if name not in self._warned:
            self._warned.add(name)
            LOGGER.warning("errcore is bypassed: %s %s. %s.", name, problem, remedy)

    def warn_of_handler(
        self,
        handler: object,
        handles: str,
        *,
        hides_crashes: bool = False,
        for_http_errors: bool = False,
    ) -> None:
        """Warn of a catch-all handler, unless its responses go through the pipeline anyway.

        That is not enough for one that `hides_crashes`, by taking them before errcore sees them.
        One that is `for_http_errors` alone is welcome under `handle_framework = false`.
        """
        problem = f"is the application's handler for {handles}"
        policies = [policy for policy in with_scopes(self.pipeline.policy) if policy.handle]
        policies = [policy for policy in policies if policy.handle_framework or not for_http_errors]
        enough = ("all",) if for_http_errors else ("all", "server")
        if hides_crashes:
            self.warn(handler, problem, "Remove that handler, or errcore will report no crash")
        elif any(policy.handle_returned not in enough for policy in policies):
            remedy = 'Remove that handler, or set handle_returned = "all" to reshape its responses'
            self.warn(handler, problem, remedy)

    def warn_of_replaced(self, handler: object) -> None:
        """Warn of the handler for Exception that the application had before errcore."""
        LOGGER.warning(
            "errcore has replaced %s, the application's handler for Exception. Remove it, or add "
            "it after install() if it is to win.",
            _name_of(handler),
        )


def _carries(headers: Headers, answer: ErrorResponse, policy: Policy) -> bool:
    """Middleware may have edited the body, so the headers tell whose response it is."""
    own = Headers(answer.headers)
    return all(headers.get(n) == own.get(n) for n in ("Content-Type", policy.request_id_header))


def _name_of(culprit: object) -> str:
    culprit = getattr(culprit, "func", culprit)
    named = culprit if hasattr(culprit, "__qualname__") else type(culprit)
    return f"{named.__module__}.{getattr(named, '__qualname__', '')}"
