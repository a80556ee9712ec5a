"""Runs a plugin over many errors, and fails for what the pipeline would contain or let out."""

from __future__ import annotations

import contextlib
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import errcore
from errcore import adapter

_HIDDEN, _SECRET = "HiddenText4Kq9", "x7Kq9fLm2ZsecretValue"
_FORMATS = ("*/*", "application/json", "application/xml", "text/html", "text/plain")
_OF_TEXT = ("pre_handler", "classify", "redact", "request_id", "template", "render")


class _Declared(errcore.Conflict):
    code = "check_plugin_sold_out"
    detail = "{item} is sold out."
    item: str
    left: int | None = None


class _Unprintable(Exception):
    def __str__(self) -> str:
        raise ValueError


def _caused(error: Exception) -> Exception:
    error.__cause__ = OSError(_HIDDEN)
    return error


def _raised_in_hiddentext(error: BaseException) -> BaseException:
    """Give the error a traceback. This function's name makes that a hidden text too."""
    try:
        raise error
    except BaseException:
        return error


def _violations() -> list[errcore.Violation]:
    inner = errcore.Violation(["items", 0, "size"], "too_small", params={"limit": 1})
    return [
        errcore.Violation([], "invalid"),
        inner,
        errcore.Violation(["q"], "missing", location="query"),
    ]


_KINDS: dict[str, Callable[[], BaseException]] = {
    "a crash": lambda: RuntimeError(f"{_HIDDEN} password={_SECRET}"),
    "a crash without text": ValueError,
    "a crash whose argument is no text": lambda: KeyError((1, _HIDDEN)),
    "a crash with a cause": lambda: _caused(OSError(5, _HIDDEN)),
    "a crash that cannot be printed": _Unprintable,
    "a bare 404": errcore.NotFound,
    "a 400 with a secret in its detail": lambda: errcore.BadRequest(f"password={_SECRET}"),
    "a 400 with any characters": lambda: errcore.BadRequest('Caf\xe9 \u2603 "<a>",\n{b} %s'),
    "a 401 with a challenge": lambda: errcore.Unauthorized("Expired", scheme="Bearer"),
    "a 403 with a context": lambda: _caused(errcore.Forbidden("No", context={"row": _HIDDEN})),
    "a 405": lambda: errcore.MethodNotAllowed(allow=["GET"]),
    "a 409 with extensions": lambda: errcore.Conflict(
        extensions={"ids": [1, None], "inner": {"a": 1.5}, "token": _SECRET}
    ),
    "a 429": lambda: errcore.TooManyRequests(retry_after=30),
    "an unregistered status": lambda: errcore.for_status(499)(),
    "a declared error": lambda: _Declared(item="Tea"),
    "a validation failure": lambda: errcore.ValidationFailed(violations=_violations()),
    "a hidden 4xx": lambda: errcore.Forbidden(_HIDDEN, expose=False),
    "a hidden 503": lambda: errcore.ServiceUnavailable(_HIDDEN, extensions={"host": _HIDDEN}),
    "an exposed 503": lambda: errcore.ServiceUnavailable("Back at noon", expose=True),
    "a group": lambda: ExceptionGroup(_HIDDEN, [errcore.Gone("Left"), RuntimeError(_HIDDEN)]),
}


def check_plugin(
    plugin: object,
    policy: adapter.PolicyLike = None,
    *,
    errors: Iterable[BaseException] = (),
    native: object = None,
) -> None:
    """Run a plugin over each kind of error and over your `errors`, in each format and scope.

    Raises `AssertionError`, with the hook and the input, if a hook fails or returns the wrong type,
    or if a hidden text or a secret reaches a response. A pipeline would only log a hook's failure,
    and would not notice a leak. An exception at start-up is raised as it is. `native` stands for
    the framework's request, if your hooks read that request.
    """
    own = list(errors)
    if strays := [each for each in own if not isinstance(each, BaseException)]:
        raise TypeError(f"errors= takes exceptions, such as KeyError('a'), not {strays[0]!r}")
    policy = {} if policy is None else policy
    with _errcores_log() as log:
        pipeline, plain = (errcore.Pipeline(policy, plugins=[plugin]) for _ in range(2))
        for name, _ in plain.plugin_manager.list_name_plugin():
            if not name.startswith("errcore.") and plain.plugin_manager.has_plugin(name):
                plain.plugin_manager.unregister(name=name)
        _check_schemas(pipeline)
        inputs = [(name, _raised_in_hiddentext(make())) for name, make in _KINDS.items()]
        inputs += [(f"your {error!r:.80}", error) for error in own]
        for (name, error), request in product(inputs, _requests(pipeline, native)):
            where = f"{name}, on {request.path} with Accept: {request.header('accept')}"
            expected = plain.handle(error, request)
            known = {record.getMessage() for record in log if record.levelno == logging.WARNING}
            log.clear()
            answer = pipeline.handle(error, request)
            for record in log:
                if not hasattr(record, "status") and record.getMessage() not in known:
                    cause = record.exc_info[1] if record.exc_info else None
                    raise AssertionError(f"{record.getMessage()}, for {where}: {cause}") from cause
            for text, what in _private_texts(error, answer).items():
                if (place := _place_of(text, answer)) and not _place_of(text, expected):
                    hook = _hook_that_shows(pipeline, error, request, text)
                    raise AssertionError(f"The {hook} hook lets out {what}, for {where}: {place}")


def _check_schemas(pipeline: errcore.Pipeline) -> None:
    """The hook is asked about every schema, and must return None for one that it does not know."""
    for schema in (object(), int, "a name"):
        try:
            pipeline.plugin_manager.hook.compile_schema(schema=schema)
        except Exception as error:
            raise AssertionError(f"The compile_schema hook failed, for {schema!r}") from error


def _requests(pipeline: errcore.Pipeline, native: object) -> list[errcore.RequestInfo]:
    policy = pipeline.policy
    listed = pipeline.plugin_manager.hook.media_types(policy=policy)
    formats = dict.fromkeys([*_FORMATS, *(each for types in listed for each in types)])
    paths = ["/", *(re.sub(r"\{\w+\}", "any", prefix) for prefix in policy.paths)]
    given = {"Authorization": f"Bearer {_SECRET}", "Cookie": f"session={_SECRET}"}
    headers = [{"Accept": accept, **given} for accept in formats]
    headers += [{}, *({"Accept-Language": language} for language in policy.messages)]
    return [
        errcore.RequestInfo("POST", path, each, native=native)
        for path, each in product(paths, headers)
    ]


def _private_texts(error: BaseException, answer: errcore.ErrorResponse) -> dict[str, str]:
    """Return each text that the response must not show, with what it is."""
    found = {_HIDDEN[:10]: "a hidden text", _SECRET[:10]: "a secret"}  # a plugin may cut them
    links, is_hidden = [error], answer.envelope.expose is False
    while (link := links[-1].__cause__ or links[-1].__context__) is not None and len(links) < 20:
        links.append(link)
    for link in links:
        with contextlib.suppress(Exception):
            texts = [str(link), *(each for each in vars(link).values() if isinstance(each, str))]
            scrubbed = _SCRUBBER.normalize(errcore.BadRequest(texts[0])).detail or ""
            if secrets := [
                word for word in re.findall(r"\w{4,}", texts[0]) if word not in scrubbed
            ]:
                found[max(secrets, key=len)] = "a secret of the error's"
            lines = (line.strip() for text in texts for line in text.splitlines())
            if is_hidden and (link is not error or not isinstance(link, errcore.HTTPError)):
                own = (line for line in lines if len(line) > 5 and _HIDDEN not in line)
                found |= dict.fromkeys(own, "the text of a hidden error")
    title = answer.envelope.title.lower()
    return {text: what for text, what in found.items() if text.lower() not in title}


_SCRUBBER = errcore.Pipeline({"autoload_plugins": False})


def _place_of(text: str, answer: errcore.ErrorResponse) -> str | None:
    """Return the header or the body that has the text, in any case."""
    places = [
        *(f"{name}: {value}" for name, value in answer.headers),
        answer.body.decode(errors="replace"),
    ]
    return next((f"{each!r:.300}" for each in places if text.lower() in each.lower()), None)


def _hook_that_shows(
    pipeline: errcore.Pipeline, error: BaseException, request: errcore.RequestInfo, text: str
) -> str:
    """Return the first hook after which the text is public, and stays so."""

    def after(outcome: Any, hook: str, impls: Any, arguments: Any) -> None:
        result = outcome.get_result()
        subject = result if hook not in ("redact", "template") else arguments["envelope"]
        if (
            hook == "classify"
            and subject is not None
            and subject.status >= 500
            and not subject.expose
        ):
            subject = None  # it is yet to be hidden
        elif isinstance(subject, errcore.ErrorEnvelope):
            subject = (
                subject.title,
                subject.detail,
                subject.code,
                subject.type,
                subject.instance,
                subject.extensions,
                subject.violations,
                subject.headers,
            )
        is_foreign = any(not impl.plugin_name.startswith("errcore.") for impl in impls)
        if hook in _OF_TEXT and is_foreign:
            seen.append((hook, text.lower() in str(subject).lower()))

    seen: list[tuple[str, bool]] = []
    stop = pipeline.plugin_manager.add_hookcall_monitoring(lambda *_: None, after)
    pipeline.handle(error, request)
    stop()
    return next((hook for hook, is_shown in seen if is_shown), seen[-1][0] if seen else "plugin's")


@contextlib.contextmanager
def _errcores_log() -> Iterator[list[logging.LogRecord]]:
    """Collect errcore's records and keep them out of the log, however logging is set up."""
    logger, records = logging.getLogger("errcore"), list[logging.LogRecord]()
    filters, level, disabled = logger.filters, logger.level, logger.manager.disable
    logger.filters = [records.append]  # type: ignore[list-item]  # its None drops the record
    logger.setLevel(logging.WARNING)
    logging.disable(logging.NOTSET)
    try:
        yield records
    finally:
        logger.filters = filters
        logger.setLevel(level)
        logging.disable(disabled)
