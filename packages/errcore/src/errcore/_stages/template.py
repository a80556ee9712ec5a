"""Words the envelope: translations, the summary of its violations, and its type URI.

It reads a sealed envelope and the policy, so what it writes needs no scrubbing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from .._hookspecs import hookimpl
from .._model.envelope import BLANK, ErrorEnvelope
from .._model.request import RequestInfo
from .._model.templates import fill
from .._model.violations import Violation, dotted
from .._model.wording import cases_of, stock_detail
from .._policy.policy import Policy
from .._safety import limits
from .._safety.values import Cleaner, as_text
from .negotiation import bounded, choose_locales


@hookimpl(trylast=True)
def template(envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> None:
    if policy.messages or envelope.violations:
        messages = _Messages(request, policy)
        _word(envelope, messages, policy)
        envelope.headers += messages.headers(envelope)
    if envelope.code is not None:
        if policy.type_base_uri and envelope.type in (BLANK, None):
            envelope.type = type_uri(str(envelope.code), policy.type_base_uri)
        if not policy.include_code:
            envelope.code = None


def type_uri(code: str, base: str) -> str:
    return base + quote(code, safe="/:", errors="replace")


class _Messages:
    """The policy's messages for one request, and the languages that they turned out to be in."""

    def __init__(self, request: RequestInfo, policy: Policy) -> None:
        self._policy = policy
        self._negotiated = any(tag != policy.default_locale for tag in policy.messages)
        header = bounded(request.header("accept-language") or "") if self._negotiated else ""
        self._locales = choose_locales(header, tuple(policy.messages), policy.default_locale)
        self._used: set[str] = set()

    def say(self, values: Mapping[str, Any], *paths: tuple[Any, ...]) -> str | None:
        """Fill the first template that exists and has its values. The language comes first."""
        for locale, source in self._templates(paths):
            if (text := fill(source, values)) is not None:
                self._used.add(locale)
                return text
        return None

    def _templates(self, paths: tuple[tuple[Any, ...], ...]) -> Iterator[tuple[str, str]]:
        for locale in self._locales:
            for path in paths:
                found: Any = self._policy.messages.get(locale)
                for key in path:
                    found = found and found.get(key)
                if found:
                    yield locale, found

    def plural_applies(self, kind: str) -> bool:
        """A plural in the default language must not replace singulars in the client's."""
        for locale in self._locales:
            if templates := self._policy.messages.get(locale, {}).get("violations", {}).get(kind):
                return "plural" in templates
        return False

    def headers(self, envelope: ErrorEnvelope) -> list[tuple[str, str]]:
        headers = [("Vary", "Accept-Language")] if self._negotiated else []
        language = next((locale for locale in self._locales if locale in self._used), None)
        default = self._policy.default_locale
        if language is None and self._negotiated and default.partition("-")[0] == "en":
            language = default  # errcore's own wording is English
        if language and envelope.headers.get("Content-Language") is None:
            headers.append(("Content-Language", language))
        return headers


def _word(envelope: ErrorEnvelope, messages: _Messages, policy: Policy) -> None:
    status = {"status": envelope.status}
    title = detail = None
    if envelope.code is not None:
        # Cleaned again, since an earlier template hook may have added to the extensions.
        cleaner = Cleaner(policy._scrubber)
        public = (*envelope._declared, *policy.safe_fields)
        values = status | cleaner.members(envelope.extensions, public)
        title = messages.say(values, ("errors", str(envelope.code), "title"))
        detail = messages.say(values, ("errors", str(envelope.code), "detail"))
    if title is None and envelope._title is None:
        title = messages.say(status, ("statuses", envelope.status, "title"))
    if policy.messages:
        envelope.violations = [_reworded(violation, messages) for violation in envelope.violations]
    if detail is None and envelope._summary is not None:
        detail = messages.say(envelope._summary[1], ("summaries", envelope._summary[0]))
    if detail is None and not envelope.detail and envelope.violations:
        detail = _summary(envelope, messages, policy.validation.joiner)
    if detail is None and (not envelope.detail or envelope.expose is False):
        detail = messages.say(status, ("statuses", envelope.status, "detail"))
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
        *others, last = (f'"{as_text(choice)}"' for choice in allowed)
        values["choices"] = f"{', '.join(others)} or {last}" if others else last
    return {**violation.params, **values}


def _reworded(violation: Violation, messages: _Messages) -> Violation:
    kind, params = violation.kind, violation.params
    if kind == "invalid" and violation.detail != stock_detail(kind, params):
        return violation  # the application's own message
    cases = [("violations", kind, "cases", case) for case in cases_of(params)]
    detail = messages.say(_values(violation), *cases, ("violations", kind, "detail"))
    return violation if detail is None else replace(violation, detail=detail)


def _summary(envelope: ErrorEnvelope, messages: _Messages, joiner: str) -> str:
    total = {"count": len(envelope.violations) + envelope.omitted}
    if whole := messages.say(total, ("summaries", "invalid_request")):
        return whole
    by_kind: dict[str, list[Violation]] = {}
    for violation in envelope.violations:
        by_kind.setdefault(violation.kind, []).append(violation)
    parts = [part for kind, group in by_kind.items() for part in _parts(kind, group, messages)]
    if not envelope.omitted:
        return limits.cut(joiner.join(parts))
    rest = messages.say({"count": envelope.omitted}, ("summaries", "omitted"))
    ending = joiner + (rest or f"{envelope.omitted} more not listed")
    return limits.cut(joiner.join(parts), limits.TEXT - len(ending)) + ending


def _parts(kind: str, group: list[Violation], messages: _Messages) -> list[str]:
    if len(group) > 1 and messages.plural_applies(kind):
        paths = [dotted(violation) for violation in group]
        details = [violation.detail for violation in group]
        values = {"paths": paths, "paths_str": paths, "details": details, "count": len(group)}
        if plural := messages.say(values, ("violations", kind, "plural")):
            return [plural]
    return [
        messages.say(_values(violation), ("violations", kind, "singular"))
        or f"{dotted(violation)} {violation.detail}"
        for violation in group
    ]
