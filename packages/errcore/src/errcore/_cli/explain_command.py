"""Show what each stage does with an exception, and the exact response.

Nothing is reported: no log record is written, and no event is sent.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any, cast

import errcore
from errcore._adapter.coverage import Coverage
from errcore._adapter.openapi.field_types import example_fields
from errcore._adapter.openapi.samples import (
    error_with_fields,
    example_exception,
    exception_for_rule,
)
from errcore._model.envelope import ErrorEnvelope
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._model.status_errors import for_status
from errcore._model.statuses import TITLES
from errcore._pipeline.pipeline import Pipeline, flow_of, scope_at
from errcore._plugins.manager import Manager
from errcore._policy.grpc_identity import grpc_identity
from errcore._policy.mistakes import suggestion
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import message_of

from .shared_arguments import UsageError, add_policy_and_modules, import_exception, import_modules

_STAGES = ("pre_handler", "classify", "redact", "template", "render")
_MESSAGE = "an example message"


def configure(parser: argparse.ArgumentParser) -> None:
    add_policy_and_modules(parser)
    parser.add_argument(
        "exception",
        metavar="EXCEPTION",
        help="a status, or a class such as KeyError, NotFound or shop.errors.OutOfCredit",
    )
    parser.add_argument("--accept", metavar="TYPE", default="*/*", help="the Accept header")
    parser.add_argument("--language", metavar="TAG", default="", help="the Accept-Language header")
    parser.add_argument("--path", default="/", help="the request's path, which chooses the scope")


def run(options: argparse.Namespace) -> int:
    pipeline = Pipeline(options.policy)
    if not options.path.startswith("/"):
        raise UsageError(f'--path starts with "/", as in --path /{options.path}')
    scope = scope_at(pipeline, options.path)
    error = _example(options.exception, import_modules(options.module), scope.policy)
    headers = {"Accept": options.accept, "Accept-Language": options.language}
    request = RequestInfo("GET", options.path, headers)
    for prefix in (key for key, each in pipeline.policy.paths.items() if each is scope.policy):
        print(f'{"scope":<12} [paths."{prefix}"]')
    if Coverage(pipeline).policy_for(request) is None:
        key = "handle_html" if scope.policy.handle else "handle"
        print(f"{key} = false, so this request's errors are left to the framework")
        return 0
    steps = _trace_hooks(pipeline)
    response = flow_of(scope).preview(error, request, scope.policy)
    print(f"{'error':<12} {type(error).__name__}: {message_of(error)}")
    for stage, lines in steps.items():
        for line in lines or ["nothing changed"]:
            print(f"{stage:<12} {line}")
    on_grpc = grpc_identity(response.envelope, scope.policy)
    print(f"{'gRPC':<12} {on_grpc.code}, with the reason {on_grpc.reason}")
    reporters = [impl.plugin_name for impl in pipeline.plugin_manager.hook.report.get_hookimpls()]
    print(f"{'report':<12} would be offered to {', '.join(reversed(reporters)) or 'no plugin'}\n")
    print(f"HTTP/1.1 {response.status} {TITLES[response.status]}")
    print("".join(f"{name}: {value}\n" for name, value in response.headers))
    print(response.body.decode(errors="replace"))
    return 0


def _example(name: str, modules: list[ModuleType], policy: Policy) -> BaseException:
    if name.isdecimal():
        if int(name) not in TITLES:
            raise UsageError(f"a status must be from 400 to 599, not {name}")
        return for_status(int(name))(_MESSAGE)
    known = {
        key: cls
        for module in (errcore, *modules)
        for key, cls in vars(module).items()
        if isinstance(cls, type) and issubclass(cls, BaseException)
    }
    try:
        cls = known.get(name) or import_exception(name)
    except UsageError as error:
        if name in policy.exceptions:
            return exception_for_rule(name, _MESSAGE)
        advice = suggestion(name, known) or "; give its full name, or pass --module"
        raise UsageError(f"{error}{advice}") from None
    if issubclass(cls, HTTPError):
        return error_with_fields(
            cls, example_fields(cls) | ({} if cls.detail else {"detail": _MESSAGE})
        )
    try:
        return example_exception(cls, _MESSAGE)
    except Exception:
        raise UsageError(f"cannot make an example of {name} without its own arguments") from None


def _trace_hooks(pipeline: Pipeline) -> dict[str, list[str]]:
    """Wrap each hook implementation of this pipeline so that it records what it does."""
    steps: dict[str, list[str]] = {stage: [] for stage in _STAGES}
    for stage in _STAGES:
        for impl in getattr(pipeline.plugin_manager.hook, stage).get_hookimpls():
            if impl.wrapper or impl.hookwrapper:
                steps[stage].append(f"{impl.plugin_name}: wraps this stage")
            else:
                impl.function = partial(
                    _call_and_record, impl.function, impl.plugin_name, steps[stage]
                )
    cast(Manager, pipeline.plugin_manager).on_change()
    return steps


def _call_and_record(
    function: Callable[..., Any], plugin: str, lines: list[str], *arguments: Any
) -> Any:
    subject, policy = arguments[0], arguments[-1]
    before = subject.to_dict() if isinstance(subject, ErrorEnvelope) else {}
    result = function(*arguments)
    if isinstance(result, BaseException):
        lines.append(f"{plugin}: replaced it with {type(result).__name__}")
    elif isinstance(result, ErrorEnvelope):
        lines.append(f"{plugin}: {_describe_classification(plugin, subject, result, policy)}")
    elif isinstance(result, bytes):
        lines.append(f"{plugin}: wrote {len(result)} bytes as {arguments[1]}")
    elif before and (edits := list(_describe_edits(before, subject.to_dict()))):
        lines.append(f"{plugin}: {', '.join(edits)}")
    return result


def _describe_classification(
    plugin: str, error: BaseException, envelope: ErrorEnvelope, policy: Policy
) -> str:
    verdict = f"status {envelope.status}" + (f", code {envelope.code}" if envelope.code else "")
    match = compiled(policy).rules.match(error)
    if match and not envelope.unhandled and plugin in ("errcore.classify", "errcore.unhandled"):
        return f'{verdict}, by the rule [exceptions."{match[0]}"]'
    if envelope.unhandled and compiled(policy).rules.candidates(type(error)):
        return f"{verdict}, since this example does not meet its rules' `when` or `raised_in`"
    return (
        f"{verdict}, since no plugin or rule knows this exception (adapters are not loaded)"
        if envelope.unhandled
        else verdict
    )


def _describe_edits(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    for name in before | after:
        if name not in after:
            yield f"removed {name}"
        elif name == "expose" and after[name] is False and before.get(name) is not False:
            yield "hid the error"
        elif before.get(name) != after[name]:
            yield f"set {name} to {after[name]!r:.100}"
