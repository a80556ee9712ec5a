"""For a protocol that has no HTTP body: one on its own, or one inside another's request."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.errors import HTTPError
from errcore._model.outcome import Outcome, outcome_of
from errcore._model.request import RequestInfo
from errcore._pipeline.assembly import assemble
from errcore._pipeline.pipeline import Pipeline, flow_of, pipeline_of, scope_of
from errcore._plugins.dialects import problem
from errcore._plugins.reporters.records import log_failure
from errcore._plugins.reporters.request_id import service_id
from errcore._plugins.validation.validate import current_pipeline
from errcore._policy.policy import Policy, PolicyLike, compiled
from errcore._safety.exceptions import sole_leaf
from errcore._tracebacks.reuse import note_catcher

current_request: ContextVar[Callable[[], RequestInfo] | None]
current_request = ContextVar("errcore.request", default=None)

_FRAMEWORK = "errcore.framework"
_PLAIN_NAME = re.compile(r"[^\s.\[\]\"]+")


class Embedded:
    """The pipelines of an embedded protocol. Make one at start-up.

    Without a `policy`, a failure is handled with the policy and the plugins of the adapter that
    serves the request. With a `policy`, that adapter only classifies its framework's exceptions.
    The attribute `pipeline` answers where no adapter serves the request. `plugins` run in every
    case. `protocol` is a plugin that knows the protocol's exceptions. It is asked before the
    framework's plugin.
    """

    pipeline: Pipeline

    def __init__(
        self, protocol: object, policy: PolicyLike = None, *, plugins: Iterable[object] = ()
    ) -> None:
        self.pipeline = pipeline_of(*assemble(policy, plugins, protocol=protocol))
        self._protocol, self._has_policy = protocol, policy is not None
        self._joined: WeakKeyDictionary[Pipeline, tuple[object, Pipeline]] = WeakKeyDictionary()

    def begin(self) -> EmbeddedCall:
        """Note which adapter serves the current request, and return the call.

        The call's failures may come after that adapter has returned.
        """
        return EmbeddedCall(self._inside, current_pipeline.get(), current_request.get())

    def _inside(self, host: Pipeline | None) -> Pipeline:
        """Join the host's pipeline to this protocol's.

        This is done at the first failure, and again if the plugins of either pipeline have changed.
        """
        if host is None:
            return self.pipeline
        own = _plugins_of(self.pipeline)
        plugins = own if self._has_policy else _plugins_of(host) | own
        identities = [*map(id, plugins.values())]
        if self._joined.get(host, (None,))[0] != identities:
            policy = (self.pipeline if self._has_policy else host).policy
            framework = host.plugin_manager.get_plugin(_FRAMEWORK)
            joined = pipeline_of(*assemble(policy, (), framework, protocol=self._protocol))
            for name, plugin in plugins.items():
                manager = joined.plugin_manager
                if not (manager.has_plugin(name) or manager.is_registered(plugin)):
                    manager.register(plugin, name)
            self._joined[host] = identities, joined
        return self._joined[host][1]


class EmbeddedCall:
    """One operation of an embedded protocol, from `Embedded.begin`."""

    def __init__(
        self,
        find_pipeline: Callable[[Pipeline | None], Pipeline],
        host: Pipeline | None,
        find_request: Callable[[], RequestInfo] | None,
    ) -> None:
        self._find_pipeline, self._host, self._find_request = find_pipeline, host, find_request

    @cached_property
    def request(self) -> RequestInfo | None:
        """The serving adapter's request, or None if there is none."""
        with suppress(Exception):  # as when Flask's request has ended
            return self._find_request() if self._find_request else None
        return None

    @cached_property
    def _pipeline(self) -> Pipeline:
        try:
            return self._find_pipeline(self._host)
        except Exception as failure:
            alone = self._find_pipeline(None)
            log_failure("Joining the adapter's plugins", failure, alone.policy)
            return self._host or alone

    def pipeline_for(self, request: RequestInfo) -> Pipeline:
        """Return the pipeline that answers, with the policy of the request's scope."""
        return scope_of(self._pipeline, request)

    def handle(
        self, errors: Sequence[BaseException], request: RequestInfo, context: Mapping[str, Any]
    ) -> list[ErrorEnvelope | None]:
        """Return an envelope for each of the errors, which have one class and failed in one place.

        Errors with the same status and code get one report, with `context` and their `count`. Under
        `handle = false`, any error but errcore's own gives None.
        """
        flow = flow_of(self.pipeline_for(request))
        if self._host is not None and (hooks := flow_of(self._host).id_hooks):
            service_id(hooks, outcome_of(request), request, self._host.policy)  # this notes the id
        envelopes: dict[int, ErrorEnvelope | None] = {}
        reports: dict[object, tuple[BaseException, ErrorEnvelope, dict[str, Any]]] = {}
        counts: dict[object, int] = {}
        plain_crash: ErrorEnvelope | None = None
        ignores_text = not (flow.policy.debug or _has_own_stages(self._pipeline))
        for error in errors:
            if id(error) in envelopes:
                envelope = envelopes[id(error)]
            elif plain_crash is not None and _has_only_text(error):
                envelope = plain_crash  # this crash differs only in its text, which is hidden
            elif flow.policy.handle or isinstance(sole_leaf(error), HTTPError):
                envelope, private = flow.describe(error, request)
                reports.setdefault(_kind_of(envelope), (sole_leaf(error), envelope, private))
                if envelope.unhandled and ignores_text and _has_only_text(error):
                    has_rules = compiled(flow.policy).rules.candidates(type(error))
                    plain_crash = None if has_rules else envelope  # a rule may read the text
            else:
                envelope = None
            envelopes[id(error)] = envelope
            kind = _kind_of(envelope)
            counts[kind] = counts.get(kind, 0) + 1
        for kind, (error, envelope, private) in reports.items():
            count = {"count": counts[kind]} if counts[kind] > 1 else {}
            flow.report(Outcome(), error, envelope, {**private, **context, **count}, request)
        return [envelopes[id(error)] for error in errors]


def _has_only_text(error: BaseException) -> bool:
    return not (vars(error) or error.__cause__) and all(type(each) is str for each in error.args)


def _has_own_stages(pipeline: Pipeline) -> bool:
    """Say whether a plugin that is not built in could tell two errors apart by their text."""
    hooks = pipeline.plugin_manager.hook
    plugins = [*hooks.pre_handler.get_hookimpls(), *hooks.classify.get_hookimpls()]
    return any(not each.plugin_name.startswith("errcore.") for each in plugins)


def _kind_of(envelope: ErrorEnvelope | None) -> object:
    return None if envelope is None else (envelope.status, envelope.code, envelope.unhandled)


def _plugins_of(pipeline: Pipeline) -> dict[str, object]:
    """Return the plugins that are not built in, by name, the first to be registered first."""
    named = pipeline.plugin_manager.list_name_plugin()
    return {name: plugin for name, plugin in named if plugin and not name.startswith("errcore.")}


def handle_unrendered(
    pipeline: Pipeline, error: BaseException, request: RequestInfo
) -> ErrorEnvelope:
    """Like `Pipeline.handle`, without render. Each call reports the error."""
    flow, error = flow_of(scope_of(pipeline, request)), sole_leaf(error)
    note_catcher(error)
    envelope, context = flow.describe(error, request)
    flow.report(Outcome(), error, envelope, context, request)
    return envelope


def members_of(envelope: ErrorEnvelope, policy: Policy, *, summary: bool = True) -> dict[str, Any]:
    """Return a finished envelope's members as RFC 9457 has them, whatever the dialect.

    Without `summary`, a `detail` that only sums up the violations is left out.
    """
    members = problem.shape(envelope, policy.validation.send_params)
    if not summary and envelope.detail == notes_of(envelope).summed_up:
        members.pop("detail", None)
    return members


def field_name(path: Iterable[str | int]) -> str:
    """Write a violation's path as code would: items[0].quantity, or labels["a.b"]."""
    steps = (
        f".{step}"
        if isinstance(step, str) and _PLAIN_NAME.fullmatch(step)
        else f"[{json.dumps(step, ensure_ascii=False)}]"
        for step in path
    )
    return "".join(steps).removeprefix(".")
