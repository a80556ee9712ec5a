"""Takes one error through pre_handler, classify, redact, template and render, then report."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, ErrorResponse, notes_of, set_notes
from errcore._model.outcome import Outcome, outcome_of
from errcore._model.request import RequestInfo
from errcore._model.returned import ReturnedError
from errcore._plugins.manager import Manager
from errcore._plugins.reporters.abort_signals import ResponseFailed
from errcore._plugins.reporters.records import log_failure
from errcore._plugins.reporters.request_id import request_id
from errcore._plugins.validation.wrapped_errors import with_library_faults
from errcore._policy.policy import Policy
from errcore._safety.exceptions import sole_leaf
from errcore._tracebacks.reuse import note_catcher

from .stages import classify, pre_handler, redact, report, template
from .stages.render import Renderer

Context = dict[str, Any]
"""The private data that redact has taken out of an envelope. Only `report` gets it back."""


class Flow:
    """Runs the stages under one scope's policy. `assemble` builds each flow."""

    def __init__(self, policy: Policy, manager: Manager) -> None:
        self.policy = policy
        self.manager = manager

    def refresh(self) -> None:
        """Take over the manager's plugins, at start-up and whenever they change."""
        self._hooks = self.manager.calls()
        self.id_hooks = self._hooks.request_id
        self.renderer = Renderer(self.manager, self._hooks.render, self.policy)

    def prepare(
        self, error: BaseException, request: RequestInfo, policy: Policy, is_preview: bool = False
    ) -> tuple[ErrorEnvelope, Context]:
        """Run the stages before render. A preview has a policy of its own, and no real request.

        The caller has unwrapped a group of one, with `sole_leaf`.
        """
        hooks = self._hooks
        if hooks.pre_handler:
            error = pre_handler.run(hooks.pre_handler, error, request, policy)
        envelope = classify.run(hooks.classify, error, request, policy)
        notes = notes_of(envelope)
        if notes.description is not None or (
            notes.is_framework_error and (error.__cause__ or error.__context__) is not None
        ):
            envelope = with_library_faults(envelope, error, request, policy)
        context = redact.run(hooks.redact, envelope, error, request, policy)
        template.run(
            hooks.template, () if is_preview else hooks.request_id, envelope, request, policy
        )
        return envelope, context

    def answer(self, error: BaseException, request: RequestInfo) -> tuple[ErrorResponse, Context]:
        """Run all five stages. If errcore itself fails, the answer is a bare 500."""
        context: Context = {}
        try:
            envelope, context = self.prepare(error, request, self.policy)
            return self.renderer.run(envelope, request, self.policy), context
        except Exception as failure:
            envelope = self._bare_500(failure, request)
            return self.renderer.run_without_failing(envelope, self.policy), context

    def describe(self, error: BaseException, request: RequestInfo) -> tuple[ErrorEnvelope, Context]:
        """Like `answer`, without render. It also unwraps a group of one."""
        try:
            return self.prepare(sole_leaf(error), request, self.policy)
        except Exception as failure:
            return self._bare_500(failure, request), {}

    def preview(self, error: BaseException, request: RequestInfo, policy: Policy) -> ErrorResponse:
        """Return the response for documentation. Nothing is reported, and a failure is raised."""
        envelope, _ = self.prepare(sole_leaf(error), request, policy, is_preview=True)
        return self.renderer.run(envelope, request, policy)

    def handle(self, error: BaseException, request: RequestInfo) -> ErrorResponse:
        """Answer and report an error, once for each request."""
        error, outcome = sole_leaf(error), outcome_of(request)
        if (response := outcome.answer_to(error)) is None:
            note_catcher(error)
            # Middleware that buffers a stream passes on the stand-in for its reported failure.
            late = outcome.late_failure() if isinstance(error, ResponseFailed) else None
            if late is not None:
                outcome.request_id = late.request_id
            response, context = self.answer(error, request)
            outcome.note(error, response)
            if late is None:
                self.report(outcome, error, response.envelope, context, request)
        return response

    def handle_late(self, error: BaseException, request: RequestInfo) -> bytes:
        """Report as a crash, once, an error that cannot be answered. Return its JSON body."""
        error, outcome = sole_leaf(error), outcome_of(request)
        response = outcome.answer_to(error)
        if not response or not (response.envelope.unhandled or notes_of(response.envelope).late):
            response, context = self.answer(error, request)
            envelope = set_notes(response.envelope, notes_of(response.envelope)._replace(late=True))
            outcome.note(error, response)
            known_id = envelope.request_id or request_id(self.id_hooks, request, self.policy)
            self.report(outcome, error, *report.as_a_crash(envelope, context, known_id), request)
        return self.renderer.as_json(response.envelope, request, self.policy)

    def report(
        self,
        outcome: Outcome,
        error: BaseException,
        envelope: ErrorEnvelope,
        context: Context,
        request: RequestInfo,
    ) -> None:
        """Run the `report` hooks, or add to the reports that an adapter is holding back."""
        hooks, policy = self._hooks.report, self.policy
        if (holder := outcome.holder()) is None or holder.held_reports is None:
            report.run(hooks, error, envelope, context, request, policy)
            return
        held = report.Report(hooks, error, envelope, context, request, policy)
        if not isinstance(error, ReturnedError):
            held = report.report_to_trackers(held, self.manager)
        holder.held_reports.append(held)

    def _bare_500(self, failure: Exception, request: RequestInfo) -> ErrorEnvelope:
        log_failure("Handling an error", failure, self.policy)
        envelope = redact.status_only(ErrorEnvelope(500, unhandled=True), self.policy)
        envelope.request_id = request_id(self.id_hooks, request, self.policy)
        return envelope
