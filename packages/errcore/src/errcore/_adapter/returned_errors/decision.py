"""Decides what becomes of an error response that the application returned."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from errcore._adapter.requests.earlier_headers import drop_body_headers, merge_headers
from errcore._model.envelope import ErrorResponse
from errcore._model.headers import Headers
from errcore._model.outcome import outcome_of
from errcore._model.request import RequestInfo, is_unrouted
from errcore._model.violations import Violation
from errcore._pipeline.pipeline import Pipeline, flow_of
from errcore._plugins.dialects.members import normalized_name
from errcore._plugins.reporters.records import warn_once
from errcore._plugins.reporters.request_id import is_request_id
from errcore._safety.headers import with_one_vary
from errcore._wording.negotiation import bounded, prefers_html

from . import kept_bodies, known_responses, returned_body
from .policy_shape import BodyShape
from .returned_body import ReturnedBody, Untouched

_GRAPHQL = "application/graphql-response+json"
_ADDITIONS_REMOVED = (
    "errcore has removed what middleware added to the body of a 5xx, since handle_returned hides "
    "what it does not know. Add such members in a plugin's template hook."
)
_GRAPHQL_KEYS = {"errors", "data", "extensions"}
_GRAPHQL_ERROR_KEYS = {"message", "locations", "path", "extensions"}


class ReturnedErrors:
    """Answers the returned errors of one scope."""

    def __init__(self, scope: Pipeline) -> None:
        self._scope = scope
        self._policy = scope.policy

    def answer(
        self,
        request: RequestInfo,
        status: int,
        headers: Headers,
        data: bytes | None,
        violations: Iterable[Violation] | None,
    ) -> ErrorResponse | None:
        """Return what to send in the response's place, or None to leave it alone."""
        policy, outcome = self._policy, outcome_of(request)
        if known_responses.is_known_unread(outcome, request, status, headers, data):
            return None
        body = self._read(request, status, headers, data)
        if body is None or self._is_left_alone(request, headers, body):
            return None
        if known_responses.is_known(outcome, status, body):
            return None
        if edited := known_responses.answer_within(outcome, status, body):
            if status < 500:
                return None
            warn_once(policy, _ADDITIONS_REMOVED)
            return _again(edited, headers)
        fits = status < 500 and kept_bodies.matches_shape(body, status, self._shape)
        may_be_graphql = status < 500 and is_graphql(body.json, "", if_ambiguous=True)
        if (body.is_a_page or not body.text) and (
            answer := self._answer_to_raised(request, status, headers)
        ):
            return answer
        error = returned_body.error_for(request, policy, status, headers, body, violations)
        if crash := outcome.crash_for_handler:  # the application's own handler has answered it
            if crash.status == status:
                return _again(crash, headers)
            error.request_id = crash.envelope.request_id
        if fits:
            error.public = kept_bodies.public_members(body)
            members = (body.document or {}).items()
            own_id = next((v for k, v in members if normalized_name(k) == "requestid"), None)
            if policy.request_id == "all" and isinstance(own_id, str) and is_request_id(own_id):
                error.request_id = error.request_id or own_id
        if status < 500 and outcome.own_responses(status):  # the same failure, in other words
            answer = flow_of(self._scope).answer(error, request)[0]
            outcome.note_response(answer.status, answer.body, answer)
        else:
            answer = self._scope.handle(error, request)
        if not ((fits or may_be_graphql) and kept_bodies.may_be_kept(body, status, answer, policy)):
            return answer
        kept = kept_bodies.amend_response(body, headers, answer, policy, sets_media_type=fits)
        others = [pair for pair in headers if pair[0].lower() != "content-length"]
        kept = kept or Untouched(status, others, data or b"", answer.envelope)
        outcome.note_response(status, kept.body, kept)
        return kept

    @cached_property
    def _shape(self) -> BodyShape:
        return BodyShape(self._scope)

    def _read(
        self, request: RequestInfo, status: int, headers: Headers, data: bytes | None
    ) -> ReturnedBody | None:
        """Return None for a response that the policy does not take, or that cannot be read."""
        policy, length = self._policy, returned_body.length_of(request, headers, data)
        is_unknown_route = status == 404 and is_unrouted(request)
        if not returned_body.is_handled(policy, status, length) or (
            is_unknown_route and not policy.handle_404
        ):
            return None
        is_all = policy.handle_returned == "all"
        if length == 0 or (
            is_all and returned_body.is_failed_precondition_with_body(request, status, headers)
        ):
            return ReturnedBody(b"", headers)
        is_bodiless = returned_body.lacks_its_body(request, headers, data)
        is_readable = returned_body.is_readable(headers, length)
        data = (
            returned_body.decompressed_body(data, headers)
            if is_readable and not is_bodiless
            else None
        )
        # To hide a body, errcore need not read it.
        is_hidden = status >= 500 and returned_body.is_textual(headers)
        is_answered = data is not None or is_hidden or (is_readable and is_bodiless)
        return ReturnedBody(data, headers) if is_answered else None

    def _is_left_alone(self, request: RequestInfo, headers: Headers, body: ReturnedBody) -> bool:
        if body.is_a_page:
            return prefers_html(bounded(request.header("accept") or ""))
        return (
            body.media_type == _GRAPHQL
            or is_json_rpc(body.json)
            or is_graphql(body.json, request.path)
            or returned_body.is_hidden_already(body, headers, self._policy)
        )

    def _answer_to_raised(
        self, request: RequestInfo, status: int, headers: Headers
    ) -> ErrorResponse | None:
        """Answer the framework's exception, if the response is a handler's page for it."""
        outcome = outcome_of(request)
        error, outcome.framework_exception = outcome.framework_exception, None
        if error is None or status >= 500 or self._scope.normalize(error, request).status != status:
            return None
        answer = self._scope.handle(error, request)
        own = {name.lower() for name, _ in answer.headers} - {"set-cookie", "vary"}
        others = [
            pair
            for pair in drop_body_headers(headers, status)
            if pair[0].lower() not in own and pair not in answer.headers
        ]
        pairs = with_one_vary([*others, *answer.headers])
        return ErrorResponse(status, pairs, answer.body, answer.envelope)


def _again(answer: ErrorResponse, headers: Headers) -> ErrorResponse:
    """Return an earlier answer in place of a response."""
    return ErrorResponse(
        answer.status, merge_headers(headers, answer), answer.body, answer.envelope
    )


def is_json_rpc(document: Any) -> bool:
    """A client of JSON-RPC or GraphQL could read no other shape, so their bodies stay."""
    messages = document if isinstance(document, list) else [document]
    return bool(messages) and all(
        isinstance(message, dict)
        and (message.get("jsonrpc") == "2.0" or message.keys() == {"id", "result", "error"})
        for message in messages
    )


def is_graphql(document: Any, path: str, *, if_ambiguous: bool = False) -> bool:
    """`{"errors": [{"message": "..."}]}` may be GraphQL, or the shape of another API."""
    if isinstance(document, list):  # a batch
        return any(is_graphql(each, path) for each in document if isinstance(each, dict))
    errors = document.get("errors") if isinstance(document, dict) else None
    if not (isinstance(errors, list) and errors and document.keys() <= _GRAPHQL_KEYS):
        return False
    if not all(isinstance(error, dict) and "message" in error for error in errors):
        return False
    if "graphql" in path.lower() or any("locations" in error for error in errors):
        return True
    if not all(map(_has_only_graphql_members, errors)):
        return False
    return if_ambiguous or len(document) > 1 or any(len(error) > 1 for error in errors)


def _has_only_graphql_members(error: dict[str, Any]) -> bool:
    return error.keys() <= _GRAPHQL_ERROR_KEYS and isinstance(error.get("path"), list | None)
