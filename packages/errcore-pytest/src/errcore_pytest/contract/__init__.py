"""Tests for your own adapter or plugin. docs/writing-an-adapter.md and docs/plugins.md show how."""

import pytest as _pytest

_pytest.register_assert_rewrite(*(f"{__name__}._{name}" for name in ("raised", "own", "returned")))

from ._adapter import AdapterContract  # noqa: E402
from ._calls import Reply  # noqa: E402
from ._plugin import check_plugin  # noqa: E402
from ._service import Service  # noqa: E402

__all__ = ["AdapterContract", "Reply", "Service", "check_plugin"]
