"""Reads a response's body from any HTTP client, up to the largest size that errcore parses."""

from __future__ import annotations

from typing import Any

from errcore._model.headers import as_text_headers
from errcore._safety import limits

from .encodings import decompressed

_CHUNK = 65_536


def read_body(response: Any) -> bytes:
    if hasattr(response, "iter_content"):
        chunks = response.iter_content(_CHUNK) if response.raw is not None else [response.content]
    elif hasattr(response, "iter_bytes"):
        chunks = response.iter_bytes()
    else:
        return _read_test_client_body(response)
    body = bytearray()
    for chunk in chunks:
        body += chunk
        if len(body) > limits.BODY:
            response.close()
            return b""
    return _store_body(response, "_content", body)


def _read_test_client_body(response: Any) -> bytes:
    """A test client has the body as the application sent it, which may be compressed."""
    if not getattr(response, "is_rendered", True):  # from REST framework's request factory
        response.render()
    if isinstance(content := getattr(response, "content", None), bytes):
        body = content
    else:  # Werkzeug, a stream of Django's, or a file
        names = (name for name in ("get_data", "getvalue", "read") if hasattr(response, name))
        body = bytes(getattr(response, next(names))())
    return decompressed(body, as_text_headers(response.headers), limits.BODY) or body


async def read_body_async(response: Any) -> bytes:
    if hasattr(response, "aiter_bytes"):
        if response.is_closed or not hasattr(response.stream, "__aiter__"):
            return read_body(response)
        chunks, attribute = response.aiter_bytes(), "_content"
    elif hasattr(response, "status_code"):
        return read_body(response)
    elif response.content.at_eof() or response.content.exception():
        # Once the connection is released `read` refuses, even with the body at hand.
        return str(await response.text("latin-1")).encode("latin-1")
    else:
        chunks, attribute = response.content.iter_chunked(_CHUNK), "_body"
    body = bytearray()
    async for chunk in chunks:
        body += chunk
        if len(body) > limits.BODY:
            await response.aclose() if hasattr(response, "aclose") else response.close()
            return b""
    return _store_body(response, attribute, body)


def _store_body(response: Any, attribute: str, body: bytearray) -> bytes:
    """Put the body back so that the caller can still read it. No library has a public setter."""
    setattr(response, attribute, data := bytes(body))
    return data
