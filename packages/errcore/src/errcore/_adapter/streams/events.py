"""Server-sent events: whether a stream that has failed can be given an error event."""

from __future__ import annotations

from errcore._model.headers import HeadersLike, as_text_headers


def is_event_stream(headers: HeadersLike) -> bool:
    """Say whether a response is an uncompressed stream of server-sent events."""
    pairs = as_text_headers(headers)
    media_type = (pairs.get("Content-Type") or "").lower()
    return media_type.startswith("text/event-stream") and not pairs.get("Content-Encoding")


class EventStream:
    """Follows the chunks of a stream, to know whether it stands in the middle of an event."""

    _has_fields = False
    _line_start = b""
    """The first byte of a line that has not ended."""
    _after_cr = False

    def add(self, chunk: bytes | str) -> None:
        """Note a chunk that has been sent."""
        data = chunk.encode() if isinstance(chunk, str) else bytes(chunk)
        if data.endswith((b"\n\n", b"\n\r\n")):
            self._has_fields, self._line_start, self._after_cr = False, b"", False
            return
        for line in (data.removeprefix(b"\n") if self._after_cr else data).splitlines(True):
            first = self._line_start = self._line_start or line[:1]
            if line.endswith((b"\r", b"\n")):
                self._has_fields = first not in b"\r\n" and (self._has_fields or first != b":")
                self._line_start = b""
        self._after_cr = data.endswith(b"\r") if data else self._after_cr

    def error_event(self, body: bytes) -> bytes:
        """Return an error event with this body, or b"" if the stream has stopped inside an event.

        The error event's blank line would make the client accept the unfinished event. Without that
        line, the client drops the unfinished event when the connection breaks.
        """
        if self._has_fields or self._line_start:
            return b""
        return b"event: error\n%s\n" % b"".join(b"data: %s\n" % line for line in body.splitlines())


def error_event(body: bytes, previous: bytes | str = b"") -> bytes:
    """Like `EventStream.error_event`, for a stream of which `previous` is all that is known."""
    stream = EventStream()
    stream.add(previous)
    return stream.error_event(body)
