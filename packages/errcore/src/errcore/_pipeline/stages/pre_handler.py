"""Asks the `pre_handler` hooks for an exception to answer in place of the one raised.

A group of one is unwrapped before and after the hooks. So the hooks and the later stages all see
the inner exception.
"""

from __future__ import annotations

from errcore._model.request import RequestInfo
from errcore._policy.policy import Policy
from errcore._safety.exceptions import sole_leaf

from . import Hooks


def run(hooks: Hooks, error: BaseException, request: RequestInfo, policy: Policy) -> BaseException:
    for hook in hooks:
        if (other := hook(error, request, policy)) is not None:
            return sole_leaf(other)
    return error
