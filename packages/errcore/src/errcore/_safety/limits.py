"""Every size limit in one place. docs/security.md states them for users."""

CUT = "[truncated]"
"""The mark left wherever a limit removed something."""

TEXT = 16_384
NAME = 256
IDENTIFIER = 2_048
DEPTH = 32
VALUES = 10_000
PARAMS = 500
TOTAL_TEXT = 400_000
GROUP_MEMBERS = 50
STACK_ENTRIES = 200
BYTES_PER_VIOLATION = 250
BODY = 1_000_000
RETURNED = 65_536
HEADERS = 100
HEADER_VALUE = 8_000
ACCEPT = 1_024
REQUEST_ID = 128
WARNINGS = 100
POLICY_FILE = 1_048_576
RECORDING = 256 * 2**20
CACHE = 512
"""Entries in each cache that a request can fill."""


def cut(text: str, limit: int = TEXT) -> str:
    """Return at most `limit` characters, the mark included."""
    return text if len(text) <= limit else text[: max(0, limit - len(CUT))] + CUT
