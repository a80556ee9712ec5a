"""Chooses a first policy for a surveyed service, and replays the recording under it."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from errcore._adapter.coverage import Coverage
from errcore._adapter.openapi.samples import media_type_of
from errcore._adapter.returned_errors.policy_shape import BodyShape
from errcore._client.parser import parse
from errcore._model.envelope import ErrorResponse, own_title
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._pipeline.pipeline import Pipeline, flow_of
from errcore._plugins.validation.pydantic import are_pydantic_errors

from .body_drafts import template_for
from .changes import compare_pairs, is_deliberate_text
from .har import Response
from .noise import without_noise
from .recorded_bodies import parse_json
from .shapes import Shape, Survey

# Where several write the same bytes, the first is taken. "" is RFC 9457.
_PRESETS = (
    *("", "fastapi", "drf", "ninja", "falcon", "boom", "hapi", "fastify", "loopback"),
    *("feathers", "openai", "jsonapi"),
)
_PRESET_FRAMEWORKS = {"fastapi": "starlette", "drf": "django", "falcon": "falcon"}
_SAMPLES = 300
_MOST = 0.9
# RFC 6749, sections 4.1.2.1 and 5.2, RFC 6750, section 3.1, and RFC 8628, section 3.5.
_OAUTH = re.compile(
    r"invalid_(request|client|grant|scope|token)|unauthorized_client|access_denied|slow_down"
    r"|unsupported_(grant|response|token)_type|insufficient_scope|authorization_pending|expired_token"
)
_OAUTH_KEYS = {"error", "error_description", "error_uri", "state"}
_HEALTH = re.compile(r"/(_?health[\w-]*|live(z|ness)?|ready[z]?|readiness)(/|$)")
_NAMED_PREFIX = re.compile(r".*?/(o|oauth2?|oidc|openid|scim)/", re.IGNORECASE)


@dataclass
class Draft:
    shape: Shape | None
    """The shape that is kept, or None if the service has no JSON errors."""
    preset: str = ""
    body: dict[str, Any] | None = None
    handle_framework: bool = True
    validation_status: int | None = None
    scopes: dict[str, str] = field(default_factory=dict)
    """Each prefix, with who defines its shape."""
    deliberate: list[Response] = field(default_factory=list)
    """The 5xx that have text for the client."""

    @property
    def has_ids_on_4xx(self) -> bool:
        has_4xx = self.shape is not None and any(e.status < 500 for e in self.shape.responses)
        return has_4xx and "{request_id}" in str(self.body)

    def settings(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"extends": ["cautious", *filter(None, [self.preset])]}
        keys |= {"handle_framework": self.handle_framework, "handle_returned": "all"}
        if self.body is not None and self.shape is not None:
            keys["dialect"] = "custom"
            if (media_type := self.shape.outline.media_type) != "application/json":
                keys["default_format"] = media_type
            keys["body"] = self.body
            if self.has_ids_on_4xx:
                keys["request_id"] = "all"
        if self.validation_status is not None:
            keys["validation"] = {"status": self.validation_status}
        if self.scopes:
            keys["paths"] = {prefix: {"handle": False} for prefix in self.scopes}
        return keys


def draft_for(survey: Survey) -> Draft:
    scopes = {}
    for response in survey.errors:
        if owner := _owner_of_shape(response):
            scopes[_prefix_of(response.path)] = owner
    shapes = [
        Shape(shape.outline, [each for each in shape.responses if not _owner_of_shape(each)])
        for shape in survey.shapes
        if shape.is_json
    ]
    shape = max(shapes, key=lambda each: len(each.responses), default=None)
    draft = Draft(shape if shape and shape.responses else None, scopes=scopes)
    errors = [each for each in survey.errors if not _owner_of_shape(each)]
    draft.validation_status = _validation_status(_spread(errors))
    draft.deliberate = [e for e in errors if id(e) not in survey.leaking and is_deliberate_text(e)]
    if draft.shape is not None:
        samples = [each for each in draft.shape.responses if id(each) not in survey.leaking]
        _choose_shape(draft, _spread(samples or draft.shape.responses), _spread(errors))
        # The framework's stock errors would be pages or text. With none, they have the shape
        # already, and only the framework can write each exactly as it does today.
        has_stock_errors = any(each.is_a_page_or_text for each in survey.shapes)
        is_exact = share_rewritten(draft, _spread(draft.shape.responses)) == 1
        draft.handle_framework = has_stock_errors or is_exact or draft.body is None
    return draft


def _spread(responses: list[Response]) -> list[Response]:
    return responses[:: len(responses) // _SAMPLES + 1]


def _choose_shape(draft: Draft, samples: list[Response], errors: list[Response]) -> None:
    """Take the preset that keeps most, unless a `[body]` writes the commonest shape better."""

    def score(candidate: Draft) -> tuple[bool, float, float, bool]:
        pipeline = pipeline_for(candidate.settings())
        shape = BodyShape(pipeline)
        fits = [not shape.shape_mismatch(e.status, parse_json(e.body or "")) for e in samples]
        rewritten = share_rewritten(candidate, samples)
        is_own = _PRESET_FRAMEWORKS.get(candidate.preset) in frameworks
        return (
            sum(fits) >= _MOST * len(fits),
            round(rewritten, 1),
            share_kept(candidate, errors),
            is_own,
        )

    frameworks = {each.facts.framework for each in samples if each.facts}
    candidates = [
        Draft(draft.shape, preset, validation_status=draft.validation_status) for preset in _PRESETS
    ]
    best = max(candidates, key=score)
    draft.preset = best.preset
    fits, rewritten, *_ = score(best)
    if not (fits and rewritten >= _MOST) and (body := template_for(samples)) is not None:
        own = Draft(draft.shape, body=body, validation_status=draft.validation_status)
        if score(own)[:2] > (fits, rewritten) or not rewritten:
            draft.preset, draft.body = "", body
    if draft.body is None and not (fits and rewritten):
        draft.preset, draft.shape = "", None


def pipeline_for(settings: dict[str, Any]) -> Pipeline:
    return Pipeline(settings | {"autoload_plugins": False, "log": "none", "debug": False})


def share_kept(draft: Draft, errors: list[Response]) -> float:
    """Return the share of errors that stay the same, while the service's own code writes them."""
    coverage, pairs = Coverage(pipeline_for(draft.settings())), []
    for before in errors:
        data = (before.body or "").encode()
        headers = [(n, v) for n, v in before.headers if not n.startswith("content-")]
        headers.append(("Content-Type", before.media_type))
        answer = coverage.answer_returned(
            _request(before), before.status, headers, data, only_changes=True
        )
        pairs.append((before, before if answer is None else _with_body(before, answer)))
    return compare_pairs(pairs).unchanged / max(len(pairs), 1)


def share_rewritten(draft: Draft, errors: list[Response]) -> float:
    """Return the share of errors that errcore could write itself with no breaking change."""
    flow, pairs = flow_of(pipeline_for(draft.settings())), []
    for before in errors:
        read = parse(before.status, before.headers, before.body)
        document = parse_json(before.body or "")
        faults = document.get("detail") if isinstance(document, dict) else None
        if isinstance(faults, list) and are_pydantic_errors(faults):  # whose echo is never kept
            listed = [{key: fault.get(key) for key in ("type", "loc", "msg")} for fault in faults]
            before = before._replace(body=json.dumps(document | {"detail": listed}))
        error = HTTPError(read.detail, status=before.status, code=read.code, expose=True)
        vars(error).update(
            violations=read.violations, title=own_title(read) or error.title, type=read.type
        )
        pairs.append(
            (before, _with_body(before, flow.preview(error, _request(before), flow.policy)))
        )
    return 1 - compare_pairs(pairs).breaking / max(len(pairs), 1)


def _request(response: Response) -> RequestInfo:
    headers = {"Accept": response.accept, "X-Request-ID": response.headers.get("X-Request-ID", "")}
    return RequestInfo(response.method, response.path, headers)


def _with_body(before: Response, answer: ErrorResponse) -> Response:
    body = answer.body.decode(errors="replace")
    return before._replace(
        status=answer.status, media_type=media_type_of(answer), body=body, facts=None
    )


def _validation_status(errors: list[Response]) -> int | None:
    listing = (
        e
        for e in errors
        if e.status in (400, 422) and parse(e.status, e.headers, e.body).violations
    )
    statuses = Counter(each.status for each in listing)
    # A service that names no field still says which status it has for bad input.
    statuses = statuses or Counter(each.status for each in errors if each.status in (400, 422))
    return statuses.most_common(1)[0][0] if statuses else None


def _owner_of_shape(response: Response) -> str | None:
    body = response.body or ""
    if response.status == 503 and _HEALTH.search(response.path):
        return "a health check, whose report errcore would hide"
    if "urn:ietf:params:scim:" in body:
        return "SCIM (RFC 7644)"
    if "DAV:" in body and body.lstrip().startswith("<"):
        return "WebDAV (RFC 4918)"
    document = parse_json(body) if '"error"' in body else None
    if not isinstance(document, dict) or not document.keys() <= _OAUTH_KEYS:
        return None
    return "OAuth (RFC 6749)" if _OAUTH.fullmatch(str(document.get("error"))) else None


def _prefix_of(path: str) -> str:
    named = _NAMED_PREFIX.match(path)
    segments = (named[0] if named else path).split("/")
    is_fixed = re.compile(r"[A-Za-z._-][\w.-]{0,40}|").fullmatch
    return "/".join(s if is_fixed(s) and without_noise(s) == s else "{id}" for s in segments)
