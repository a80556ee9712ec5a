"""The public face of a service's flow, and of its scopes' flows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from operator import attrgetter

import pluggy

from errcore._logger import warn
from errcore._model.envelope import ErrorEnvelope, ErrorResponse
from errcore._model.request import RequestInfo, app_path_of
from errcore._plugins.loading import as_plugin
from errcore._policy.policy import Policy, PolicyLike, as_policy
from errcore._policy.prefixes import pattern_of

from .assembly import assemble
from .flow import Flow


class Pipeline:
    """Turns exceptions into responses under one policy. Safe to share between threads and tasks.

    `policy` is a `Policy`, a path, a mapping, or None for the file that ERRCORE_POLICY names,
    else the defaults. A bad policy raises `PolicyError`, and a bad plugin
    `pluggy.PluginValidationError`.
    """

    def __init__(self, policy: PolicyLike = None, *, plugins: Iterable[object] = ()) -> None:
        self._use(*assemble(policy, plugins))

    @property
    def policy(self) -> Policy:
        """The policy in force, with all that it extends."""
        return self._flow.policy

    @property
    def plugin_manager(self) -> pluggy.PluginManager:
        """This pipeline's own pluggy manager, to list, trace or unregister plugins."""
        return self._flow.manager

    def register(self, plugin: object) -> None:
        """Add a plugin, ahead of those already there, or raise `pluggy.PluginValidationError`."""
        self._flow.manager.register(as_plugin(plugin))

    def handle(self, error: BaseException, request: RequestInfo | None = None) -> ErrorResponse:
        """Return the response for an error, and report the error. Never raises.

        A second call with the same error and the same adapter's request returns the same response.
        """
        request = RequestInfo() if request is None else request
        scope = scope_of(self, request) if self._scopes else self
        return scope._flow.handle(error, request)

    def normalize(self, error: BaseException, request: RequestInfo | None = None) -> ErrorEnvelope:
        """Return the public envelope for an error, neither rendered nor reported. Never raises."""
        request = RequestInfo() if request is None else request
        return scope_of(self, request)._flow.describe(error, request)[0]

    def _use(self, flow: Flow, scopes: dict[str, Flow]) -> None:
        self._flow = flow
        self._scopes: dict[re.Pattern[str], Pipeline] = {}
        for prefix, scoped in scopes.items():
            self._scopes.setdefault(pattern_of(prefix), pipeline_of(scoped, {}))


def pipeline_of(flow: Flow, scopes: dict[str, Flow]) -> Pipeline:
    """Return a pipeline for flows that `assemble` has built."""
    pipeline = Pipeline.__new__(Pipeline)
    pipeline._use(flow, scopes)
    return pipeline


flow_of: Callable[[Pipeline], Flow] = attrgetter("_flow")
scopes_in: Callable[[Pipeline], dict[re.Pattern[str], Pipeline]] = attrgetter("_scopes")
"""Each scope's pipeline by the pattern of its prefix, the closest first."""


def scope_at(pipeline: Pipeline, path: str) -> Pipeline:
    """Return the pipeline of the longest prefix that fits, or else the one given."""
    for pattern, scope in scopes_in(pipeline).items():
        if pattern.match(path):
            return scope
    return pipeline


def scope_of(pipeline: Pipeline, request: RequestInfo) -> Pipeline:
    if scopes_in(pipeline):
        with suppress(Exception):  # a path that cannot be read is in no scope
            return scope_at(pipeline, app_path_of(request))
    return pipeline


def create_pipeline(
    framework: object,
    policy: PolicyLike = None,
    plugins: Iterable[object] = (),
    *,
    installed: Pipeline | None = None,
    on_change: Callable[[], None] | None = None,
) -> Pipeline:
    """Return a pipeline that knows a framework's exceptions.

    `framework` is a plugin like any other. Mark its hooks `trylast`, so that they run after the
    application's plugins and the policy's rules, and before the validation libraries. If the
    application already has a pipeline, pass it as `installed` to get it back. `on_change` is called
    whenever a plugin is registered or removed later. A bad policy or plugin raises as it does for
    `Pipeline`.
    """
    if installed is None:
        return pipeline_of(*assemble(policy, plugins, framework, on_change))
    if policy is not None and as_policy(policy) != installed.policy:
        warn("errcore is already installed with another policy, which stays in force")
    return installed
