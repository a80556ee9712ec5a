"""Keeps a returned 4xx that already has the policy's shape."""

from __future__ import annotations

from errcore._adapter.openapi.samples import media_type_of
from errcore._model.envelope import ErrorResponse, notes_of
from errcore._model.headers import Headers
from errcore._pipeline.stages.redact import warn_of_redacted
from errcore._policy.policy import Policy, compiled
from errcore._safety.documents import with_values_of, without_secrets
from errcore._wording.negotiation import format_of

from .json_bodies import texts_in
from .policy_shape import BodyShape, declared_fields, is_text_written_by_errcore
from .returned_body import ReturnedBody

_ABOUT_THE_BYTES = (
    *("content-length", "content-encoding", "content-md5", "content-digest", "repr-digest"),
    *("digest", "etag", "transfer-encoding"),
)


def matches_shape(body: ReturnedBody, status: int, shape: BodyShape) -> bool:
    if body.is_json:
        return shape.shape_mismatch(status, body.json) is None
    is_a_format = format_of(body.media_type) in ("xml", "text")
    return is_a_format and is_text_written_by_errcore(body.text, body.media_type, status)


def public_members(body: ReturnedBody) -> tuple[str, ...]:
    return declared_fields(texts_in(body.document or body.text.splitlines()))


def may_be_kept(body: ReturnedBody, status: int, answer: ErrorResponse, policy: Policy) -> bool:
    """The policy and its plugins may still hide the error, change its status or redact it."""
    envelope = answer.envelope
    is_unchanged = answer.status == status and not notes_of(envelope).redacted_by_plugin
    if not body.is_json:  # in XML or text, a secret cannot be replaced without rewriting the body
        secrets: list[str] = []
        public = (*public_members(body), *policy.safe_fields)
        lines = [line for line in body.text.splitlines() if line.partition(":")[0] not in public]
        without_secrets(body.document or lines, compiled(policy).scrubber, secrets, public)
        is_unchanged = is_unchanged and media_type_of(answer) == body.media_type and not secrets
    return is_unchanged and envelope.expose is not False


def amend_response(
    body: ReturnedBody,
    headers: Headers,
    answer: ErrorResponse,
    policy: Policy,
    *,
    sets_media_type: bool,
) -> ErrorResponse | None:
    """Return the response with its secrets, media type and id corrected, or None if unchanged."""
    text, changed = _without_its_secrets(body, policy) if body.is_json else body.text, Headers()
    wanted = media_type_of(answer)
    if (
        sets_media_type
        and body.is_json
        and format_of(wanted) == "json"
        and wanted != body.media_type
    ):
        changed["Content-Type"] = wanted
    request_id = answer.envelope.request_id
    if request_id is not None and headers.get(policy.request_id_header) is None:
        changed[policy.request_id_header] = request_id
    if text == body.text and not changed:
        return None
    dropped = (*_ABOUT_THE_BYTES, *(name.lower() for name, _ in changed))
    others = [pair for pair in headers if pair[0].lower() not in dropped]
    encoding = "utf-8" if "content-type" in dropped else body.encoding
    data = text.encode(encoding, "replace")
    return ErrorResponse(answer.status, [*others, *changed], data, answer.envelope)


def _without_its_secrets(body: ReturnedBody, policy: Policy) -> str:
    scrubber, names = compiled(policy).scrubber, list[str]()
    public = (*public_members(body), *policy.safe_fields)
    document = without_secrets(body.json, scrubber, names, public)
    warn_of_redacted(names, policy)
    return with_values_of(body.text, document) if names else body.text
