"""Takes one error through pre_handler, classify, redact, template and render, then report."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Self

import pluggy

from ._model.envelope import ErrorEnvelope, ErrorResponse
from ._model.groups import sole_leaf
from ._model.request import RequestInfo
from ._plugins.loading import as_plugin, built_in_plugins, register_plugins
from ._plugins.manager import Manager
from ._policy.policy import Policy, PolicyLike, as_policy
from ._reporters.records import LOGGER, log_failure
from ._stages.groups import Groups
from ._stages.pre_handler import swapped
from ._stages.redact import status_alone
from ._stages.render import Renderer
from ._stages.request_id import request_id
from ._stages.seal import seal
from ._stages.unhandled import unhandled
from ._validation.checkers import Checkers


class Pipeline:
    """Turns exceptions into responses under one policy. Safe to share between threads and tasks.

    `policy` is a `Policy`, a path, a mapping, or None for the file that ERRCORE_POLICY names,
    else the defaults.
    """

    _on_change: Callable[[], None] | None = None

    def __init__(self, policy: PolicyLike = None, *, plugins: Iterable[object] = ()) -> None:
        self._set_up(policy, plugins, None)

    @classmethod
    def _with_framework(
        cls,
        framework: object,
        policy: PolicyLike,
        plugins: Iterable[object],
        on_change: Callable[[], None] | None,
    ) -> Self:
        pipeline = cls.__new__(cls)
        pipeline._set_up(policy, plugins, framework)
        pipeline._on_change = on_change
        return pipeline

    def _set_up(self, given: PolicyLike, plugins: Iterable[object], framework: object) -> None:
        policy = self._policy = as_policy(given)
        manager = self._manager = Manager(policy)
        manager.register_built_in(built_in_plugins(policy, Groups(self._prepare), framework))
        register_plugins(manager, policy, plugins)
        manager.on_change = self._refresh
        self._refresh()
        self._renderer.check(policy)
        if policy.debug:
            LOGGER.warning("errcore's debug mode is on: responses show messages and tracebacks")

    def _refresh(self) -> None:
        self._calls = self._manager.calls()
        self._renderer = Renderer(self._manager, self._calls.render, self._policy)
        self._checkers = Checkers(self._manager.hook.compile_schema)
        if self._on_change is not None:
            self._on_change()

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def plugin_manager(self) -> pluggy.PluginManager:
        return self._manager

    def register(self, plugin: object) -> None:
        """Add a plugin, ahead of those that are already there."""
        self._manager.register(as_plugin(plugin))

    def handle(self, error: BaseException, request: RequestInfo | None = None) -> ErrorResponse:
        """Return the response for an error, and report the error. Never raises."""
        if request is None:
            request = RequestInfo()
        policy, calls = self._policy, self._calls
        context = None
        try:
            if isinstance(error, BaseExceptionGroup):
                error = sole_leaf(error)
            answered, envelope = self._classify(error, request, policy)
            envelope, context = self._make_public(envelope, answered, request, policy)
            response = self._renderer.respond(envelope, request, policy)
        except Exception as failure:
            envelope = self._last_resort(failure, request)
            response = self._renderer.respond_at_any_cost(envelope, policy)
        try:
            if context:
                envelope = envelope._copy()
                envelope.context = context
            for report in calls.report:
                report(error, envelope, request, policy)
        except Exception as failure:
            log_failure("Reporting an error", failure, policy)
        return response

    def normalize(self, error: BaseException, request: RequestInfo | None = None) -> ErrorEnvelope:
        """Return the public envelope for an error, neither rendered nor reported. Never raises."""
        if request is None:
            request = RequestInfo()
        try:
            return self._prepare(sole_leaf(error), request, self._policy)[0]
        except Exception as failure:
            return self._last_resort(failure, request)

    def _prepare(
        self, error: BaseException, request: RequestInfo, policy: Policy
    ) -> tuple[ErrorEnvelope, dict[str, Any]]:
        """Run the stages up to template. Return the public envelope and the private context."""
        answered, envelope = self._classify(error, request, policy)
        return self._make_public(envelope, answered, request, policy)

    def _classify(
        self, error: BaseException, request: RequestInfo, policy: Policy
    ) -> tuple[BaseException, ErrorEnvelope]:
        """Run pre_handler and classify. Return the error to answer, and what it is."""
        calls = self._calls
        if calls.pre_handler:
            error = swapped(calls.pre_handler, error, request, policy)
        for classify in calls.classify:
            if (envelope := classify(error, request, policy)) is not None:
                return error, envelope
        return error, unhandled(error)

    def _make_public(
        self, envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
    ) -> tuple[ErrorEnvelope, dict[str, Any]]:
        """Run redact and template. What other plugins add in either is sealed as well."""
        calls = self._calls
        if calls.foreign_edits:
            envelope = envelope._copy()  # its nested values are still the exception's own
        for redact in calls.redact:
            redact(envelope, error, request, policy)
        context, envelope.context = envelope.context, {}
        if calls.foreign_edits:
            if envelope._unredacted:
                envelope = status_alone(envelope, policy)
            seal(envelope, policy)
        if envelope.status >= 500 and not envelope.request_id:
            envelope.request_id = request_id(request, policy)
        for template in calls.template:
            template(envelope, request, policy)
        if calls.foreign_edits:
            envelope.context = {}
            if envelope.status >= 500 and not envelope.request_id:
                envelope.request_id = request_id(request, policy)
            seal(envelope, policy)
        return envelope, context

    def _last_resort(self, failure: Exception, request: RequestInfo) -> ErrorEnvelope:
        log_failure("Handling an error", failure, self._policy)
        envelope = status_alone(ErrorEnvelope(500, unhandled=True), self._policy)
        envelope.request_id = request_id(request, self._policy)
        return envelope

    def _preview(self, error: BaseException, request: RequestInfo, policy: Policy) -> ErrorResponse:
        """Return the response for documentation: like `handle`, but nothing is reported."""
        envelope, _ = self._prepare(sole_leaf(error), request, policy)
        return self._renderer.respond(envelope, request, policy)
