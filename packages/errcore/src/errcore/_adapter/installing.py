"""Makes the pipeline for an application."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from .._assembly import assemble
from .._logger import warn
from .._pipeline import Pipeline, pipeline_of
from .._policy.policy import PolicyLike, as_policy


def create_pipeline(
    framework: object,
    policy: PolicyLike = None,
    plugins: Iterable[object] = (),
    *,
    installed: Pipeline | None = None,
    on_change: Callable[[], None] | None = None,
) -> Pipeline:
    """Return a pipeline that knows a framework's exceptions.

    `framework` is a plugin like any other. Mark its hooks `trylast`, so that they run after the
    application's plugins and the policy's rules, and before the validation libraries. If the
    application already has a pipeline, pass it as `installed` to get it back. `on_change` is
    called whenever a plugin is registered or removed later.
    """
    if installed is None:
        return pipeline_of(*assemble(policy, plugins, framework, on_change))
    if policy is not None and as_policy(policy) != installed.policy:
        warn("errcore is already installed with another policy, which stays in force")
    return installed
