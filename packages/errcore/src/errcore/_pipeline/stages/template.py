"""Writes the envelope's texts: translations, the summary of its violations, and its type URI.

This stage reads only a sealed envelope and the policy, so its texts need no scrubbing.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any
from urllib.parse import quote

from errcore._model.envelope import BLANK, ErrorEnvelope, notes_of, own_title, set_notes
from errcore._model.request import RequestInfo, chosen_language_of
from errcore._model.violations import Violation, dotted, origin_of, revised, sentence
from errcore._pipeline.seal import seal
from errcore._plugins.hookspecs import hookimpl
from errcore._plugins.reporters.request_id import checked_id, request_id
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._safety.values import as_text
from errcore._wording.english import cases_of, stock_detail
from errcore._wording.messages import Messages, Translator

from . import Hooks


def run(
    hooks: Hooks, id_hooks: Hooks, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    lowest = 400 if policy.request_id == "all" else 500
    if envelope.status >= lowest:
        _ensure_request_id(id_hooks, envelope, request, policy)
    for hook in hooks:
        hook(envelope, request, policy)
    if envelope.status >= lowest:  # again, since a hook may have changed the status or the id
        _ensure_request_id(id_hooks, envelope, request, policy)
    envelope.context = {}
    if (sealed := notes_of(envelope).before_plugins) is not None:
        seal(envelope, policy, sealed)


def _ensure_request_id(
    hooks: Hooks, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    if not envelope.request_id:
        # The error's own headers may have the id already, as under aiohttp's middleware.
        own = checked_id(envelope.headers.get(policy.request_id_header))
        envelope.request_id = own or request_id(hooks, request, policy)


@hookimpl(trylast=True)
def template(envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    notes = notes_of(envelope)
    if notes.before_plugins is not None:
        seal(envelope, policy, notes.before_plugins)
    if policy.messages or envelope.violations:
        messages = compiled(policy).messages
        chosen, wanted = None, ""
        if messages.is_negotiated:
            chosen = chosen_language_of(request)
            wanted = chosen or request.header("accept-language") or ""
        translator = messages.translator(wanted)
        has_own_words = bool(envelope.detail or own_title(envelope))
        if translator.has_messages or envelope.violations:
            _apply_messages(envelope, messages, translator, policy)
        language = translator.language
        if language is None and envelope.violations:
            language = _language_of_violations(envelope)
        if language is None and has_own_words:
            language = chosen  # the application's own text is in this language
        _add_language_headers(envelope, messages, language or messages.own_language)
    if not envelope.detail and (summary := notes.summary):
        is_explained = compiled(policy).traits.explains_malformed_bodies
        envelope.detail = summary[1].get("reason") if is_explained else None
    if envelope.code is not None:
        if policy.type_base_uri and envelope.type == BLANK:
            envelope.type = type_uri(envelope.code, policy.type_base_uri)
        if not policy.include_code:
            envelope.code = None


@lru_cache(limits.CACHE)
def type_uri(code: str, base: str) -> str:
    return base + quote(code, safe="/:", errors="replace")


def _language_of_violations(envelope: ErrorEnvelope) -> str | None:
    for violation in envelope.violations:
        if (origin := origin_of(violation)) and origin.language:
            return origin.language
    return None


def _add_language_headers(
    envelope: ErrorEnvelope, messages: Messages, language: str | None
) -> None:
    if envelope.headers and envelope.headers.get("Content-Language") is not None:
        language = None
    if messages.is_negotiated:
        envelope.headers.append(("Vary", "Accept-Language"))
    if language:
        envelope.headers.append(("Content-Language", language))


def _apply_messages(
    envelope: ErrorEnvelope, messages: Messages, translator: Translator, policy: Policy
) -> None:
    status = {"status": envelope.status}
    title = detail = None
    if envelope.code is not None:
        values = status | envelope.extensions
        title = translator.translate(values, ("errors", envelope.code, "title"))
        detail = translator.translate(values, ("errors", envelope.code, "detail"))
    if title is None and own_title(envelope) is None:
        title = translator.translate(status, ("statuses", envelope.status, "title"))
    for_their_field: list[Violation] = []
    if envelope.violations and ("violations" in messages.sections or "fields" in messages.sections):
        envelope.violations = [
            _reworded(violation, messages, translator, for_their_field)
            for violation in envelope.violations
        ]
    if detail is None and (summary := notes_of(envelope).summary):
        detail = translator.translate(summary[1], ("summaries", summary[0]))
    if detail is None and not envelope.detail and envelope.violations:
        detail = _summary(envelope, messages, translator, policy.validation.joiner, for_their_field)
        set_notes(envelope, notes_of(envelope)._replace(summed_up=detail))
    if detail is None and (not envelope.detail or envelope.expose is False):
        detail = translator.translate(status, ("statuses", envelope.status, "detail"))
    if title is not None:
        envelope.title = title
    if detail is not None:
        envelope.detail = detail


def _placeholders_of(violation: Violation) -> dict[str, Any]:
    path = dotted(violation)
    values = {
        "path": path,
        "prefix": f"{path}." if violation.path else "",
        "detail": violation.detail,
    }
    if isinstance(allowed := violation.params.get("allowed"), list) and allowed:
        *others, last = (_as_choice(choice) for choice in allowed)
        values["choices"] = f"{', '.join(others)} or {last}" if others else last
    return {**violation.params, **values}


def _as_choice(value: object) -> str:
    return as_text([value]) if isinstance(value, list | dict) else f'"{as_text(value)}"'


def _reworded(
    violation: Violation,
    messages: Messages,
    translator: Translator,
    for_their_field: list[Violation],
) -> Violation:
    """Add the result to `for_their_field` if its message is under `fields`."""
    kind, params = violation.kind, violation.params
    keys = messages.field_keys(violation.path, kind)
    # The application's own wording is replaced only by a message under `fields`.
    if kind != "invalid" or violation.detail == stock_detail(kind, params):
        keys += [("violations", kind, "cases", case) for case in cases_of(params)]
        keys.append(("violations", kind, "detail"))
    if (origin := origin_of(violation)) and origin.language:
        translator = translator.only_in(origin.language)  # the library has translated it already
    if (detail := translator.translate(_placeholders_of(violation), *keys)) is None:
        return violation
    violation = revised(violation, detail=detail)
    if translator.section == "fields":
        for_their_field.append(violation)
    return violation


def _summary(
    envelope: ErrorEnvelope,
    messages: Messages,
    translator: Translator,
    joiner: str,
    for_their_field: list[Violation],
) -> str:
    total = {"count": len(envelope.violations) + envelope.omitted}
    if whole := translator.translate(total, ("summaries", "invalid_request")):
        return whole
    by_kind: dict[str, list[Violation]] = {}
    for violation in envelope.violations:
        by_kind.setdefault(violation.kind, []).append(violation)
    if "violations" in messages.sections:
        parts = []
        for kind, group in by_kind.items():
            parts += [sentence(each) for each in group if each in for_their_field]
            others = [each for each in group if each not in for_their_field]
            parts += _summary_parts(kind, others, translator)
    else:
        parts = [sentence(violation) for group in by_kind.values() for violation in group]
    if not envelope.omitted:
        return limits.cut(joiner.join(parts))
    rest = translator.translate({"count": envelope.omitted}, ("summaries", "omitted"))
    ending = joiner + (rest or f"{envelope.omitted} more not listed")
    return limits.cut(joiner.join(parts), limits.TEXT - len(ending)) + ending


def _summary_parts(kind: str, group: list[Violation], translator: Translator) -> list[str]:
    if len(group) > 1 and translator.has_plural(kind):
        paths = [dotted(violation) for violation in group]
        details = [violation.detail for violation in group]
        values = {"paths": paths, "paths_str": paths, "details": details, "count": len(group)}
        if plural := translator.translate(values, ("violations", kind, "plural")):
            return [plural]
    key = ("violations", kind, "singular")
    return [
        translator.translate(_placeholders_of(violation), key) or sentence(violation)
        for violation in group
    ]
