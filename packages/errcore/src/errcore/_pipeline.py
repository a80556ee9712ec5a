"""Takes one error through pre_handler, classify, redact, template and render, then report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import pluggy

from ._model.envelope import ErrorEnvelope, ErrorResponse, notes_of, set_notes
from ._model.request import RequestInfo
from ._model.returned import ReturnedError
from ._outcome import Outcome, outcome_of
from ._plugins.loading import as_plugin, built_in_plugins, register_plugins
from ._plugins.manager import Calls, Manager
from ._policy.policy import Policy, PolicyLike, as_policy, warnings_about, with_scopes
from ._policy.prefixes import pattern_of
from ._reporters.records import LOGGER, log_failure
from ._reporters.request_id import request_id
from ._safety.groups import sole_leaf
from ._stages import classify, pre_handler, redact, report, template
from ._stages.classify.groups import Groups
from ._stages.render import Renderer
from ._tracebacks import note_catcher
from ._validation.checkers import Checkers


class Pipeline:
    """Turns exceptions into responses under one policy. Safe to share between threads and tasks.

    `policy` is a `Policy`, a path, a mapping, or None for the file that ERRCORE_POLICY names,
    else the defaults. A bad policy raises `PolicyError`, and a bad plugin
    `pluggy.PluginValidationError`.
    """

    _hooks: Calls
    _renderer: Renderer
    _scopes: dict[re.Pattern[str], Pipeline]

    def __init__(self, policy: PolicyLike = None, *, plugins: Iterable[object] = ()) -> None:
        self._set_up(policy, plugins, None)

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def plugin_manager(self) -> pluggy.PluginManager:
        return self._manager

    def register(self, plugin: object) -> None:
        """Add a plugin, ahead of those already there, or raise `pluggy.PluginValidationError`."""
        self._manager.register(as_plugin(plugin))

    def handle(self, error: BaseException, request: RequestInfo | None = None) -> ErrorResponse:
        """Return the response for an error, and report the error. Never raises.

        Asked again about the same error of an adapter's request, it returns the same response.
        """
        request = RequestInfo() if request is None else request
        if self._scopes and (scope := scope_of(self, request)) is not self:
            return scope.handle(error, request)
        error, outcome = sole_leaf(error), outcome_of(request)
        if (response := outcome.answer_to(error)) is None:
            note_catcher(error)
            response, context = self._answer(error, request)
            outcome.note(error, response)
            self._report(outcome, error, response.envelope, context, request)
        return response

    def normalize(self, error: BaseException, request: RequestInfo | None = None) -> ErrorEnvelope:
        """Return the public envelope for an error, neither rendered nor reported. Never raises."""
        request = RequestInfo() if request is None else request
        policy = scope_of(self, request).policy
        try:
            return self._up_to_render(error, request, policy)[0]
        except Exception as failure:
            return _last_resort(failure, request, policy)

    def _answer(
        self, error: BaseException, request: RequestInfo
    ) -> tuple[ErrorResponse, dict[str, Any]]:
        context: dict[str, Any] = {}
        try:
            envelope, context = self._up_to_render(error, request, self._policy)
            return self._renderer.run(envelope, request, self._policy), context
        except Exception as failure:
            envelope = _last_resort(failure, request, self._policy)
            return self._renderer.run_at_any_cost(envelope, self._policy), context

    def _report(
        self,
        outcome: Outcome,
        error: BaseException,
        envelope: ErrorEnvelope,
        context: dict[str, Any],
        request: RequestInfo,
    ) -> None:
        is_late = notes_of(envelope).late
        if outcome.held_reports is None and not is_late:
            return report.run(self._hooks.report, error, envelope, context, request, self._policy)
        due = report.Report(self._hooks.report, error, envelope, context, request, self._policy)
        due = report.as_untold(due) if is_late else due
        if outcome.held_reports is None:
            return report.run(*due)
        is_raised = not isinstance(error, ReturnedError)
        outcome.held_reports.append(
            report.with_trackers_told(due, self._manager) if is_raised else due
        )
        return None

    def _up_to_render(
        self, error: BaseException, request: RequestInfo, policy: Policy
    ) -> tuple[ErrorEnvelope, dict[str, Any]]:
        hooks = self._hooks
        answered = pre_handler.run(hooks.pre_handler, sole_leaf(error), request, policy)
        envelope = classify.run(hooks.classify, answered, request, policy)
        context = redact.run(hooks.redact, envelope, answered, request, policy)
        template.run(hooks.template, envelope, request, policy)
        return envelope, context

    def _set_up(self, given: PolicyLike, plugins: Iterable[object], framework: object) -> None:
        policy = self._policy = as_policy(given)
        manager = self._manager = Manager()
        manager.register_built_in(built_in_plugins(policy, Groups(self._up_to_render), framework))
        register_plugins(manager, policy, plugins)
        self._scopes = {}
        for prefix, scoped in policy.paths.items():
            self._scopes.setdefault(pattern_of(prefix), self._twin(scoped))
        manager.on_change = self._refresh
        self._refresh()
        for pipeline in (self, *self._scopes.values()):
            pipeline._renderer.check(pipeline.policy)
        for warning in warnings_about(policy):
            LOGGER.warning("%s", warning)
        if any(each.debug for each in with_scopes(policy)):
            LOGGER.warning("errcore's debug mode is on: responses show messages and tracebacks")

    def _twin(self, policy: Policy) -> Pipeline:
        """Return a pipeline with these very plugins, for a scope's policy."""
        twin = Pipeline.__new__(Pipeline)
        twin._policy, twin._manager, twin._scopes = policy, self._manager, {}
        return twin

    def _refresh(self) -> None:
        manager, hooks = self._manager, self._manager.calls()
        for pipeline in (self, *self._scopes.values()):
            pipeline._hooks = hooks
            pipeline._renderer = Renderer(manager, hooks.render, pipeline.policy)
        manager.checkers = Checkers(manager.hook.compile_schema)


def scope_at(pipeline: Pipeline, path: str) -> Pipeline:
    """Return the pipeline of the longest prefix that fits, or else the one given."""
    for pattern, scope in pipeline._scopes.items():
        if pattern.match(path):
            return scope
    return pipeline


def scopes_of(pipeline: Pipeline) -> tuple[Pipeline, ...]:
    return (pipeline, *pipeline._scopes.values())


def scope_of(pipeline: Pipeline, request: RequestInfo) -> Pipeline:
    if pipeline._scopes:
        with suppress(Exception):  # a path that cannot be read is in no scope
            return scope_at(pipeline, getattr(request, "app_path", None) or request.path)
    return pipeline


def handle_late(pipeline: Pipeline, error: BaseException, request: RequestInfo) -> bytes:
    """Report as a crash, once, an error that cannot be answered. Return its JSON body."""
    scope, error, outcome = scope_of(pipeline, request), sole_leaf(error), outcome_of(request)
    response = outcome.answer_to(error)
    if response is None or not (response.envelope.unhandled or notes_of(response.envelope).late):
        response, context = scope._answer(error, request)
        set_notes(response.envelope, notes_of(response.envelope)._replace(late=True))
        outcome.note(error, response)
        scope._report(outcome, error, response.envelope, context, request)
    return scope._renderer.as_json(response.envelope, request, scope.policy)


def handle_unrendered(
    pipeline: Pipeline, error: BaseException, request: RequestInfo
) -> ErrorEnvelope:
    """Like `Pipeline.handle`, for a protocol that sends no HTTP body. Each call reports."""
    scope, error = scope_of(pipeline, request), sole_leaf(error)
    note_catcher(error)
    try:
        envelope, context = scope._up_to_render(error, request, scope.policy)
    except Exception as failure:
        envelope, context = _last_resort(failure, request, scope.policy), {}
    report.run(scope._hooks.report, error, envelope, context, request, scope.policy)
    return envelope


def envelope_unless_a_crash(
    pipeline: Pipeline, error: BaseException, request: RequestInfo
) -> ErrorEnvelope | None:
    """Like `normalize`, and reported. A crash is left whole to whoever called."""
    scope = scope_of(pipeline, request)
    try:
        envelope, context = scope._up_to_render(error, request, scope.policy)
    except Exception as failure:
        envelope = _last_resort(failure, request, scope.policy)
    if envelope.unhandled:
        return None
    scope._report(outcome_of(request), sole_leaf(error), envelope, context, request)
    return envelope


def _last_resort(failure: Exception, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    log_failure("Handling an error", failure, policy)
    envelope = redact.status_alone(ErrorEnvelope(500, unhandled=True), policy)
    envelope.request_id = request_id(request, policy)
    return envelope


def for_framework(
    framework: object,
    policy: PolicyLike,
    plugins: Iterable[object],
    on_change: Callable[[], None] | None,
) -> Pipeline:
    """Return a pipeline that has a framework's plugin among the built-in ones."""
    pipeline = Pipeline.__new__(Pipeline)
    pipeline._set_up(policy, plugins, framework)

    def refresh() -> None:
        pipeline._refresh()
        if on_change is not None:
            on_change()

    pipeline._manager.on_change = refresh
    return pipeline


def preview(
    pipeline: Pipeline, error: BaseException, request: RequestInfo, policy: Policy
) -> ErrorResponse:
    """Return the response for documentation: like `handle`, but nothing is reported."""
    envelope, _ = pipeline._up_to_render(error, request, policy)
    return pipeline._renderer.run(envelope, request, policy)
