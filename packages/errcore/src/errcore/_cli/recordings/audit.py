"""Checks the errors in a recording against a policy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

from errcore._adapter.openapi.samples import media_type_of
from errcore._adapter.returned_errors.policy_shape import (
    BodyShape,
    declared_fields,
    is_text_written_by_errcore,
)
from errcore._client.field_messages import extract_violations
from errcore._model.envelope import ErrorEnvelope
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._model.statuses import TITLES
from errcore._pipeline.pipeline import Pipeline, flow_of, scope_at
from errcore._policy.policy import compiled
from errcore._safety.documents import IN_TEXT, without_secrets
from errcore._wording.negotiation import bounded, format_of, prefers_html

from .har import Response
from .leaks import debug_page_in, has_sql, has_traceback
from .recorded_bodies import NOT_JSON, has_two_request_ids, parse_json, texts_of

LEAK, SHAPE = "leak", "shape"


@dataclass
class Finding:
    kind: str
    cause: str
    example: Response
    count: int = 0


@dataclass
class Audit:
    findings: list[Finding] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    """The number of errors that are in_shape, out_of_shape, left_alone or without_a_body."""


def audit(pipeline: Pipeline, responses: list[Response]) -> Audit:
    result, auditor = Audit(), Auditor()
    findings: dict[tuple[str, str], Finding] = {}
    for response in (each for each in responses if each.status in TITLES):
        scope = scope_at(pipeline, response.path)
        document = parse_json(response.body or "")
        causes = [(LEAK, cause) for cause in auditor.leaks(scope, response.body or "", document)]
        is_left_for_browser = not scope.policy.handle_html and prefers_html(
            bounded(response.accept)
        )
        is_handled = scope.policy.handle and not is_left_for_browser
        shape_mismatch = auditor.shape_mismatch(scope, response, document) if is_handled else None
        is_answered = response.facts is not None and response.facts.answered is not None
        may_be_from_framework = not (scope.policy.handle_framework or is_answered) and (
            response.status < 500 or (response.facts is not None and response.status > 500)
        )
        if has_two_request_ids(response):
            causes.append((SHAPE, "the request id in the header is not that in the body"))
        if not is_handled or (shape_mismatch and may_be_from_framework):
            result.counts["left_alone"] += 1
        elif shape_mismatch:
            result.counts["out_of_shape"] += 1
            causes.append((SHAPE, shape_mismatch))
        else:
            result.counts["in_shape" if _has_a_body(response) else "without_a_body"] += 1
        for key in dict.fromkeys(causes):
            findings.setdefault(key, Finding(*key, response)).count += 1
    result.findings = sorted(findings.values(), key=lambda each: (each.kind, -each.count))
    return result


def _has_a_body(response: Response) -> bool:
    return response.body is not None and response.method != "HEAD"


class Auditor:
    def __init__(self) -> None:
        self._shape_of = cache(BodyShape)
        self._media_type = cache(_media_type_for)

    def leaks(self, scope: Pipeline, body: str, document: object) -> Iterator[str]:
        if page := debug_page_in(body):
            yield f"shows {page} debug page"
        elif has_traceback(body, document):
            yield "shows a traceback"
        texts, names = texts_of(body, document), list[str]()
        if has_sql(texts):
            yield "shows SQL"
        scrubber = compiled(scope.policy).scrubber
        without_secrets(texts if document is NOT_JSON else document, scrubber, names)
        if not names:
            return
        public, names = declared_fields(texts), []
        lines = [text for text in texts if text.partition(":")[0] not in public]
        searched = lines if document is NOT_JSON else document
        without_secrets(searched, scrubber, names, (*public, *scope.policy.safe_fields))
        for name in names:
            yield "shows a secret in its text" if name == IN_TEXT else f"shows a secret as {name}"

    def shape_mismatch(self, scope: Pipeline, response: Response, document: object) -> str | None:
        shape, sent = self._shape_of(scope), response.media_type
        expected = self._media_type(scope, bounded(response.accept))
        # If the recording has no Accept header, allow any format that the client could have chosen.
        is_offered = not response.accept and sent and self._media_type(scope, sent) == sent
        if sent not in (expected, self._media_type(scope, "application/json")) and not is_offered:
            return f"the media type is {sent or 'missing'}, and not {expected}"
        if not _has_a_body(response):
            return None
        if format_of(sent) == "json":
            if document is NOT_JSON:
                return "the body is not JSON"
            return shape.shape_mismatch(response.status, document) and (
                shape.shape_mismatch(response.status, _without_own_errors(document))
            )
        return (
            None
            if _is_written_by_errcore(response)
            else f"the body is {sent}, but not as errcore writes it"
        )


def _without_own_errors(document: object) -> object:
    """errcore sends an extension named `errors` as it is, unless that lists faults of fields."""
    if not isinstance(document, dict) or "errors" not in document:
        return document
    extract_violations({"errors": document["errors"]}, found := ErrorEnvelope(400))
    return document if found.violations else {k: v for k, v in document.items() if k != "errors"}


def _media_type_for(scope: Pipeline, accept: str) -> str:
    request = RequestInfo(headers={"Accept": accept})
    return media_type_of(flow_of(scope).preview(HTTPError(status=404), request, scope.policy))


def _is_written_by_errcore(response: Response) -> bool:
    body, kind = response.body or "", format_of(response.media_type)
    if kind == "html":
        policy = response.headers.get("Content-Security-Policy") or ""
        return policy.startswith("default-src 'none'") or f'"status">{response.status}<' in body
    return kind not in ("xml", "text") or is_text_written_by_errcore(
        body, response.media_type, response.status
    )
