"""FastMCP's background tasks, which a worker runs outside every middleware.

errcore answers a failure in the worker. FastMCP 4 stores that answer as the task's result. Earlier
versions keep only the text of an exception, so the answer travels as JSON in that text. Any other
failure, such as that of a dependency, is logged by the worker, and hidden when the client asks.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Awaitable, Callable
from functools import wraps
from typing import Any, NoReturn

from fastmcp.exceptions import ToolError
from fastmcp.server.middleware import Middleware

from . import _private
from ._answers import INTERNAL_ERROR, Answer
from ._fastmcp_results import error_result, raise_tool_error
from ._guard import Guard, hold_records_of
from ._request import Call
from ._results import IS_SDK_1
from ._sentry import answer_in, mark_answered

_METHODS = {"tool": "tools/call", "prompt": "prompts/get"}
_MARK, _HIDDEN = "errcore answer: ", "Internal Server Error"
_Function = Callable[..., Awaitable[Any]]


def guard_tasks(server: Any, guard: Guard) -> None:
    if IS_SDK_1:
        hold_records_of("docket.worker")
        _unpack_failures(_private.low_level_server(server).request_handlers)
    else:
        server.middleware.insert(0, _HideFailures())
    if not hasattr(server, "get_tasks"):  # FastMCP 2
        return
    get_tasks, functions = server.get_tasks, dict[object, _Function]()

    def guarded(component: Any) -> Any:
        """Return a copy for the worker. The library caches by function, so each is made once."""
        name = "fn" if hasattr(component, "fn") else "run"
        if (function := getattr(component, name, None)) is None:
            return component
        key = (component.key, getattr(function, "__func__", function))
        if key not in functions:
            functions[key] = _guarded(function, _call_of(component), guard)
        copy = component.model_copy()
        vars(copy)[name] = functions[key]
        return copy

    async def get_guarded_tasks() -> list[Any]:
        return [guarded(component) for component in await get_tasks()]

    server.get_tasks = get_guarded_tasks


def _call_of(component: Any) -> Call:
    method = _METHODS.get(component.key.partition(":")[0], "resources/read")
    target = getattr(component, "uri", None) or getattr(component, "uri_template", component.name)
    return Call(method, target, None, None, None)


def _guarded(function: _Function, call: Call, guard: Guard) -> _Function:
    async def run(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        pending: Any = function(*arguments, **keywords)
        return [item async for item in pending] if inspect.isasyncgen(pending) else await pending

    @wraps(function)
    async def guarded(*arguments: Any, **keywords: Any) -> Any:
        if not IS_SDK_1:
            send = raise_tool_error if any(map(_will_retry, keywords.values())) else error_result
            return await guard.run_for_client(run(arguments, keywords), call, send)
        try:
            return await guard.run_for_client(run(arguments, keywords), call, _raise_packed)
        except Exception as error:
            if answer_in(error) or type(error).__module__.startswith("docket"):
                raise
            raise _packed(Answer(str(error), {})) from error  # errcore has left it alone

    vars(guarded)["__signature__"] = inspect.signature(function)
    return guarded


def _will_retry(argument: Any) -> bool:
    if not any(cls.__name__ == "Retry" for cls in type(argument).__mro__):
        return False
    return bool(argument.attempts is None or argument.attempt < argument.attempts)


def _packed(answer: Answer) -> ToolError:
    return ToolError(_MARK + json.dumps(answer))


def _raise_packed(answer: Answer) -> NoReturn:
    raise mark_answered(_packed(answer), answer)


def _unpacked(text: str) -> Answer:
    packed = text.removeprefix("Task failed: ")
    if not packed.startswith(_MARK):
        return Answer(_HIDDEN, {})
    return Answer(*json.loads(packed.removeprefix(_MARK)))


def _unpack_failures(handlers: dict[type, Any]) -> None:
    def unpacking(handler: _Function) -> _Function:
        async def handle(request: Any) -> Any:
            response = await handler(request)
            result: Any = getattr(response, "root", response)
            if getattr(result, "status", None) == "failed" and result.statusMessage:
                result.statusMessage = f"Task failed: {_unpacked(result.statusMessage).text}"
            elif getattr(result, "isError", False) and not _has_returned(result):
                answer = _unpacked(result.content[0].text)
                result.content[0].text, result.meta = answer.text, {**result.meta, **answer.meta}
            return response

        return handle

    for cls in handlers:
        if cls.__name__ in ("GetTaskRequest", "GetTaskPayloadRequest"):
            handlers[cls] = unpacking(handlers[cls])


def _has_returned(result: Any) -> bool:
    """Tell a tool's own error result from the library's, which lacks `structuredContent`."""
    return "structuredContent" in result.model_fields_set


class _HideFailures(Middleware):
    async def __call__(self, context: Any, call_next: Any) -> Any:
        result = await call_next(context)
        if context.method == "tasks/get" and isinstance(result, dict):
            error = result.get("error")
            if error and error.get("code") == INTERNAL_ERROR and "data" not in error:
                result |= {"statusMessage": _HIDDEN, "error": error | {"message": _HIDDEN}}
        return result
