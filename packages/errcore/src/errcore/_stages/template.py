"""Words the envelope: translations, the summary of its violations, and its type URI.

It reads a sealed envelope and the policy, so what it writes needs no scrubbing.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any
from urllib.parse import quote

from .._hookspecs import hookimpl
from .._model.envelope import BLANK, ErrorEnvelope, notes_of, own_title
from .._model.request import RequestInfo, languages_of
from .._model.violations import Violation, dotted, origin_of, revised, sentence
from .._policy.policy import Policy, compiled
from .._reporters.request_id import request_id
from .._safety import limits
from .._safety.values import as_text
from .._seal import reseal
from .._wording.english import cases_of, stock_detail
from .._wording.messages import Messages, Speaker
from . import Hooks


def run(hooks: Hooks, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    lowest = 400 if policy.request_id == "all" else 500
    if envelope.status >= lowest:
        _identify(envelope, request, policy)
    for hook in hooks:
        hook(envelope, request, policy)
    if envelope.status >= lowest:  # again, since a hook may have changed the status or the id
        _identify(envelope, request, policy)
    envelope.context = {}
    reseal(envelope, policy)


def _identify(envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    envelope.request_id = envelope.request_id or request_id(request, policy)


@hookimpl(trylast=True)
def template(envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    reseal(envelope, policy)
    if policy.messages or envelope.violations:
        messages = compiled(policy).messages
        speaker = messages.speaker(languages_of(request) if messages.is_negotiated else "")
        if speaker.knows_any or envelope.violations:
            _word(envelope, messages, speaker, policy)
        language = speaker.language or _translated_into(envelope) or messages.own_language
        _name_the_language(envelope, messages, language)
    if (summary := notes_of(envelope).summary) and not envelope.detail:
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


def _translated_into(envelope: ErrorEnvelope) -> str | None:
    for violation in envelope.violations:
        if (origin := origin_of(violation)) and origin.language:
            return origin.language
    return None


def _name_the_language(envelope: ErrorEnvelope, messages: Messages, language: str | None) -> None:
    if envelope.headers and envelope.headers.get("Content-Language") is not None:
        language = None
    if messages.is_negotiated:
        envelope.headers.append(("Vary", "Accept-Language"))
    if language:
        envelope.headers.append(("Content-Language", language))


def _word(envelope: ErrorEnvelope, messages: Messages, speaker: Speaker, policy: Policy) -> None:
    status = {"status": envelope.status}
    title = detail = None
    if envelope.code is not None:
        values = status | envelope.extensions
        title = speaker.say(values, ("errors", envelope.code, "title"))
        detail = speaker.say(values, ("errors", envelope.code, "detail"))
    if title is None and own_title(envelope) is None:
        title = speaker.say(status, ("statuses", envelope.status, "title"))
    if envelope.violations and "violations" in messages.sections:
        envelope.violations = [_reworded(violation, speaker) for violation in envelope.violations]
    if detail is None and (summary := notes_of(envelope).summary):
        detail = speaker.say(summary[1], ("summaries", summary[0]))
    if detail is None and not envelope.detail and envelope.violations:
        detail = _summary(envelope, messages, speaker, policy.validation.joiner)
    if detail is None and (not envelope.detail or envelope.expose is False):
        detail = speaker.say(status, ("statuses", envelope.status, "detail"))
    if title is not None:
        envelope.title = title
    if detail is not None:
        envelope.detail = detail


def _values(violation: Violation) -> dict[str, Any]:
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


def _reworded(violation: Violation, speaker: Speaker) -> Violation:
    kind, params = violation.kind, violation.params
    if kind == "invalid" and violation.detail != stock_detail(kind, params):
        return violation  # the application's own message
    if (origin := origin_of(violation)) and origin.language:
        speaker = speaker.only_in(origin.language)  # the library has translated it already
    cases = [("violations", kind, "cases", case) for case in cases_of(params)]
    detail = speaker.say(_values(violation), *cases, ("violations", kind, "detail"))
    return violation if detail is None else revised(violation, detail=detail)


def _summary(envelope: ErrorEnvelope, messages: Messages, speaker: Speaker, joiner: str) -> str:
    total = {"count": len(envelope.violations) + envelope.omitted}
    if whole := speaker.say(total, ("summaries", "invalid_request")):
        return whole
    by_kind: dict[str, list[Violation]] = {}
    for violation in envelope.violations:
        by_kind.setdefault(violation.kind, []).append(violation)
    if "violations" in messages.sections:
        parts = [part for kind, group in by_kind.items() for part in _parts(kind, group, speaker)]
    else:
        parts = [sentence(violation) for group in by_kind.values() for violation in group]
    if not envelope.omitted:
        return limits.cut(joiner.join(parts))
    rest = speaker.say({"count": envelope.omitted}, ("summaries", "omitted"))
    ending = joiner + (rest or f"{envelope.omitted} more not listed")
    return limits.cut(joiner.join(parts), limits.TEXT - len(ending)) + ending


def _parts(kind: str, group: list[Violation], speaker: Speaker) -> list[str]:
    if len(group) > 1 and speaker.has_plural(kind):
        paths = [dotted(violation) for violation in group]
        details = [violation.detail for violation in group]
        values = {"paths": paths, "paths_str": paths, "details": details, "count": len(group)}
        if plural := speaker.say(values, ("violations", kind, "plural")):
            return [plural]
    key = ("violations", kind, "singular")
    return [speaker.say(_values(violation), key) or sentence(violation) for violation in group]
