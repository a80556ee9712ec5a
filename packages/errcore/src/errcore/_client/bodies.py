"""Reads the body of a response of requests, httpx or aiohttp, up to the size that is parsed."""

from __future__ import annotations

from typing import Any

from .._safety import limits

_CHUNK = 65_536


def read_body(response: Any) -> bytes:
    if hasattr(response, "iter_content"):
        chunks = response.iter_content(_CHUNK) if response.raw is not None else [response.content]
    elif hasattr(response, "iter_bytes"):
        chunks = response.iter_bytes()
    else:
        return bytes(response.read() if hasattr(response, "read") else response.content)
    body = bytearray()
    for chunk in chunks:
        body += chunk
        if len(body) > limits.BODY:
            response.close()
            return b""
    return _kept(response, "_content", body)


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
    return _kept(response, attribute, body)


def _kept(response: Any, attribute: str, body: bytearray) -> bytes:
    """Let the caller still read the body. No library has a public way to put one back."""
    setattr(response, attribute, data := bytes(body))
    return data
