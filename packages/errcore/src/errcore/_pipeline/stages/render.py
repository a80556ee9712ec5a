"""Chooses the media type, asks the `render` hooks for the body, and adds the headers."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache

import pluggy

from errcore._logger import warn
from errcore._model.envelope import ErrorEnvelope, ErrorResponse, copy_of
from errcore._model.request import RequestInfo
from errcore._pipeline.seal import seal
from errcore._plugins.dialects import DIALECTS, WRITTEN_ONLY, is_built_in, problem
from errcore._policy.mistakes import suggestion
from errcore._policy.policy import Policy, compiled, variant
from errcore._safety import limits
from errcore._safety.headers import clean_headers, with_one_vary
from errcore._safety.values import Cleaner
from errcore._wording.negotiation import bounded, choose_media_type, format_of

from . import Hooks

_OFFER = re.compile(r"[\w.+-]+(/[\w.+-]+)?", re.ASCII)
_Pairs = tuple[tuple[str, str], ...]


class Renderer:
    """Made at start-up, and again whenever the plugins change."""

    def __init__(self, manager: pluggy.PluginManager, hooks: Hooks, policy: Policy) -> None:
        self._manager = manager
        self._hooks = hooks
        # Media types that start with this name their charset.
        self._charset_prefix = "" if compiled(policy).traits.json_has_a_charset else "text/"
        self._offers = _offers(manager, policy) or ["application/json"]
        self.default = self._find(policy.default_format) or self._offers[0]
        self._offers.sort(key=lambda offer: offer != self.default)
        self._negotiated = policy.negotiate and len(self._offers) > 1
        self._vary: _Pairs = (("Vary", "Accept"),) if self._negotiated else ()
        self._choose = lru_cache(limits.CACHE)(self._negotiate)

    def check(self, policy: Policy) -> None:
        """Fail at start-up if no plugin writes the policy's dialect or its default format."""
        if not is_built_in(policy) and not self._plugin_renders_dialect(policy):
            if compiled(policy).traits.needs_a_body_table:
                (compiled(policy).place / "dialect").fail('"custom" needs a [body] table')
            known = (*DIALECTS, *WRITTEN_ONLY)
            (compiled(policy).place / "dialect").fail(
                f"no plugin renders the dialect {policy.dialect!r}; expected one of "
                f"{', '.join(known)}, or a plugin's{suggestion(policy.dialect, known)}"
            )
        if "default_format" in compiled(policy).settings and not self._find(policy.default_format):
            (compiled(policy).place / "default_format").expected(
                f"a format that the dialect {policy.dialect!r} or a plugin offers "
                f"({', '.join(self._offers)})",
                policy.default_format,
                self._offers,
            )

    def _plugin_renders_dialect(self, policy: Policy) -> bool:
        other = variant(policy, dialect="?")
        if set(_offers(self._manager, policy)) != set(_offers(self._manager, other)):
            return True
        sample = ErrorEnvelope(404)
        return self._body(sample, "application/json", RequestInfo(), policy) is not None

    def _find(self, wanted: str) -> str | None:
        """Return the offer for a media type, or for a format such as "xml"."""
        types = [offer for offer in self._offers if "/" in offer]
        if "/" not in wanted:
            return next((offer for offer in types if format_of(offer) == wanted), None)
        return choose_media_type(wanted, ["", *types]) or None

    def _negotiate(self, accept: str) -> tuple[str, _Pairs]:
        offer = choose_media_type(accept, self._offers)
        media_type = offer if "/" in offer else self._find(offer) or self.default
        return media_type, self._headers(media_type)

    def _headers(self, media_type: str) -> _Pairs:
        charset = "; charset=utf-8" if media_type.startswith(self._charset_prefix) else ""
        return ("Content-Type", media_type + charset), ("X-Content-Type-Options", "nosniff")

    def run(self, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> ErrorResponse:
        accept = (request.header("accept") or "") if self._negotiated else ""
        media_type, standard = self._choose(bounded(accept))
        body = self._body(envelope, media_type, request, policy)
        if body is None or len(body) > limits.BODY:
            media_type, body = self._fallback_body(envelope, media_type, request, policy, body)
            standard = self._headers(media_type)
        if envelope.headers:
            headers = with_one_vary(envelope.headers, standard, "Accept" if self._vary else "")
        else:
            headers = [*standard, *self._vary]
        if envelope.request_id is not None:
            _set_default(headers, policy.request_id_header, envelope.request_id)
        if media_type == "text/html":
            from errcore._plugins.dialects.formats.page_frame import (
                content_security_policy,  # slow to load, and seldom needed
            )

            _set_default(headers, "Content-Security-Policy", content_security_policy(body))
        return ErrorResponse(envelope.status, headers, body, envelope)

    def as_json(self, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy) -> bytes:
        """Return the JSON body, whatever the request accepts."""
        body = None
        with suppress(Exception):
            body = self._body(envelope, self._find("json") or "application/json", request, policy)
        return body or problem.as_json(envelope)

    def run_without_failing(self, envelope: ErrorEnvelope, policy: Policy) -> ErrorResponse:
        """Render a bare envelope, relying on neither the request nor, in the end, any plugin."""
        with suppress(Exception):
            return self.run(envelope, RequestInfo(), policy)
        headers = list(self._headers(problem.JSON))
        return ErrorResponse(envelope.status, headers, problem.as_json(envelope), envelope)

    def _body(
        self, envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
    ) -> bytes | None:
        for render in self._hooks:
            body: bytes | None = render(envelope, media_type, request, policy)
            if body is not None:
                return body
        return None

    def _fallback_body(
        self,
        envelope: ErrorEnvelope,
        media_type: str,
        request: RequestInfo,
        policy: Policy,
        oversized: bytes | None,
    ) -> tuple[str, bytes]:
        """Find a body after the first was missing or too large."""
        envelope = copy_of(envelope)
        if oversized is None:
            warn("No plugin rendered %s, so the default format is sent", media_type)
        # Escapes and tags can multiply the size, so this budget leaves room for the worst.
        cleaner = Cleaner(compiled(policy).scrubber, values=500, characters=limits.BODY // 20)
        seal(envelope, policy, cleaner=cleaner)
        for candidate in dict.fromkeys((media_type, self.default)):
            if oversized is not None or candidate != media_type:
                body = self._body(envelope, candidate, request, policy)
                if body is not None and len(body) <= limits.BODY:
                    return candidate, body
        return problem.JSON, problem.as_json(envelope)


def _offers(manager: pluggy.PluginManager, policy: Policy) -> list[str]:
    """Collect the media types. The dialect is the last plugin in line, but its types go first."""
    offers: dict[str, None] = {}
    for listed in reversed(manager.hook.media_types(policy=policy)):
        if not isinstance(listed, list | tuple) or not all(
            isinstance(offer, str) and _OFFER.fullmatch(offer) for offer in listed
        ):
            impls = manager.hook.media_types.get_hookimpls()
            names = [i.plugin_name for i in impls if not i.plugin_name.startswith("errcore.")]
            raise pluggy.PluginValidationError(
                None,
                f"the media_types hook of plugin {' or '.join(map(repr, names))} must return a "
                f'list such as ["text/csv"], not {listed!r}',
            )
        offers |= dict.fromkeys(offer.lower() for offer in listed)
    return list(offers)


def _set_default(headers: list[tuple[str, str]], name: str, value: str) -> None:
    if not any(present.lower() == name.lower() for present, _ in headers):
        headers += clean_headers([(name, value)])
