"""Reads HAR 1.2, as errcore-pytest, browsers, proxies and other tools write it."""

from __future__ import annotations

import base64
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from errcore._client.encodings import decompressed
from errcore._model.headers import Headers
from errcore._safety import limits

FORMAT_VERSION = 1
_CHARSET = re.compile(r"charset=\"?([\w.-]+)", re.IGNORECASE)


class RecordingError(ValueError):
    """A file cannot be used. The message has its name and the cause."""


class Facts(NamedTuple):
    """What errcore-pytest knows of a response."""

    framework: str | None
    answered: str | None
    """What errcore answered, if it did: crash, error, framework, returned, rule or violations."""
    exception: str
    code: str | None
    """The code of a declared error."""
    is_hidden: bool
    policy: dict[str, Any]
    """The keys that decide who answers."""


class Response(NamedTuple):
    test: str | None
    method: str
    path: str
    """Decoded, without the host and the query."""
    accept: str
    status: int
    """0 for a request that got no response."""
    headers: Headers
    media_type: str
    body: str | None
    """None if it was not recorded, or if the response is not an error."""
    host: str = ""
    """Set only if the file has several hosts, and no tests."""
    raised: str | None = None
    """The exception that the test's client raised in place of a response."""
    facts: Facts | None = None


class Recording(NamedTuple):
    responses: list[Response]
    outcomes: dict[str, str] | None
    """How each test ended, if the file says."""
    is_whole: bool
    """False if the run stopped early, or could not collect all of its tests."""
    policy_name: str | None

    def test_ids(self) -> dict[str, object]:
        recorded = (response.test for response in self.responses if response.test)
        return dict.fromkeys([*(self.outcomes or ()), *recorded])

    def hosts_with_errors(self) -> list[str]:
        return sorted({each.host for each in self.responses if each.status >= 400})


def read_json(path: Path, conclusion: str = "it is no HAR recording") -> Any:
    """Read a recording or a catalogue, in UTF-8, UTF-16 or UTF-32."""
    try:
        with path.open("rb") as file:
            is_large = path.stat().st_size > limits.RECORDING
            data = b"" if is_large else file.read(limits.RECORDING + 1)  # a pipe has no size
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror or error}") from None
    if is_large or len(data) > limits.RECORDING:
        size = limits.RECORDING // 2**20
        raise RecordingError(f"{path} is larger than {size} MB; record fewer tests at a time")
    try:
        # Browsers write a body's stray bytes as they are.
        text = data.decode(json.detect_encoding(data), "replace").lstrip("\ufeff")
        return json.loads(text, strict=False)
    except RecursionError:
        cause = "is nested too deeply"
    except ValueError as error:
        cause = _explain_bad_json(data, text, error)
    raise RecordingError(f"{path} {cause}: {conclusion}")


def _explain_bad_json(data: bytes, text: str, error: ValueError) -> str:
    if not text.strip():
        return "is empty"
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return "is a compressed archive, to be unpacked first"
    position, message = getattr(error, "pos", 0), getattr(error, "msg", "")
    is_at_the_end = "Unterminated" in message or position >= len(text.rstrip()) - 6
    if text.lstrip().startswith("{") and is_at_the_end:
        return "is cut off before its end"
    return f"is not JSON ({error})"


def is_recording(document: object) -> bool:
    return isinstance(document, dict) and "log" in document


def recording_in(document: Any, path: Path, host: str | None = None) -> Recording:
    """With a `host`, return only its responses."""
    log = document["log"] if is_recording(document) else None
    if not isinstance(log, dict) or not isinstance(log.get("entries"), list):
        raise RecordingError(f"{path} is no HAR recording: it has no list at log.entries")
    own = _mapping(log.get("_errcore"))
    if (version := own.get("version", 1)) != FORMAT_VERSION:
        raise RecordingError(f"{path} has the format version {version!a:.20}; upgrade errcore")
    raised = own["raised"] if isinstance(own.get("raised"), list) else []
    placed = [(index, 1, entry) for index, entry in enumerate(log["entries"])]
    placed += [
        (each["before_entry"], 0, each.get("entry"))
        for each in map(_mapping, raised)
        if isinstance(each.get("before_entry"), int)
    ]
    responses = []
    for index, _, entry in sorted(placed, key=lambda each: each[:2]):
        try:
            responses.append(_response(entry))
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            raise RecordingError(
                f"{path} is no HAR recording: log.entries[{index}] needs a request with a method "
                "and a url, and a response with a status and a list of headers"
            ) from None
    outcomes = own["tests"] if isinstance(own.get("tests"), dict) else None
    name = _text(_mapping(own.get("policy")).get("name"))
    return Recording(
        _of_host(responses, host, path), outcomes, own.get("is_whole") is not False, name
    )


def _of_host(responses: list[Response], host: str | None, path: Path) -> list[Response]:
    """Keep the hosts only where they tell responses apart. A test's server has any port."""
    hosts = sorted({response.host for response in responses})
    if host is not None:
        wanted = _host(host if "//" in host else f"//{host}")
        responses = [r for r in responses if wanted in (r.host, re.sub(r":\d+$", "", r.host))]
        if not responses:
            listed = ", ".join(hosts[:10]) or "none"
            raise RecordingError(f"{path} has no response from {host!a}; its hosts are {listed!a}")
    if host is None and len(hosts) > 1 and not any(response.test for response in responses):
        return responses
    return [response._replace(host="") for response in responses]


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None


def _facts(own: dict[str, Any]) -> Facts | None:
    """Return None for a response from another process, which has no facts."""
    if not (own.get("framework") or own.get("answered")):
        return None
    framework, answered, exception, code = (
        _text(own.get(name)) for name in ("framework", "answered", "exception", "code")
    )
    is_hidden = own.get("is_hidden") is True
    return Facts(framework, answered, exception or "", code, is_hidden, _mapping(own.get("policy")))


def _host(url: str) -> str:
    with suppress(ValueError):
        return urlsplit(url).netloc.rpartition("@")[2].lower()
    return ""


def _response(entry: dict[str, Any]) -> Response:
    request, response = entry["request"], entry.get("response") or {"status": 0}
    status, headers = max(0, int(response["status"] or 0)), _headers(response)
    content = response.get("content") or {}
    content_type = str(headers.get("Content-Type") or content.get("mimeType") or "")
    own = _mapping(entry.get("_errcore"))
    return Response(
        _text(entry.get("_test")),
        request["method"].upper(),
        _path(request["url"]),
        _headers(request).get("Accept") or "",
        status,
        headers,
        content_type.partition(";")[0].strip().lower().removeprefix("x-unknown"),
        _body(content, content_type, headers) if status >= 400 else None,
        _host(request["url"]),
        _text(own.get("raised")),
        _facts(own),
    )


def _path(url: str) -> str:
    with suppress(ValueError):
        url = urlsplit(url).path
    return unquote(url.partition("?")[0]) or "/"


def _headers(message: dict[str, Any]) -> Headers:
    pairs = ((header["name"], header.get("value")) for header in message.get("headers") or ())
    return Headers((name.lower(), "" if value is None else str(value)) for name, value in pairs)


def _body(content: dict[str, Any], content_type: str, headers: Headers) -> str | None:
    if not isinstance(text := content.get("text"), str):
        return "" if headers.get("Content-Length") == "0" else None
    if not text and (content.get("size") or 0) > 0:
        return None  # the browser did not keep the body
    if content.get("encoding") != "base64":
        return text.lstrip("\ufeff")
    try:
        data = base64.b64decode(text)
    except ValueError:
        return None
    # Some tools store the body compressed, although the specification says otherwise.
    data = decompressed(data, headers, limits.BODY) or data
    if charset := _CHARSET.search(content_type):
        with suppress(LookupError, ValueError):
            return data.decode(charset[1]).lstrip("\ufeff")
    return data.decode("utf-8-sig", "replace")
