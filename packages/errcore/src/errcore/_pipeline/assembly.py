"""Builds what a pipeline runs: one plugin manager, and a flow for each scope of the policy."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from errcore._logger import warn
from errcore._plugins.loading import built_in_plugins, register_plugins
from errcore._plugins.manager import Manager
from errcore._plugins.validation.checkers import Checkers
from errcore._policy.policy import PolicyLike, as_policy, warnings_about, with_scopes

from .flow import Flow
from .stages.classify.exception_groups import Groups


def assemble(
    given: PolicyLike,
    plugins: Iterable[object],
    framework: object = None,
    on_change: Callable[[], None] | None = None,
    protocol: object = None,
) -> tuple[Flow, dict[str, Flow]]:
    """Return the service's flow, and those of its scopes by prefix. A bad set-up fails here.

    `framework` is an adapter's plugin, which joins the built-in ones. `on_change` is called
    whenever a plugin is registered or removed later. `protocol` is the plugin of a protocol that
    is embedded in the framework's requests.
    """
    policy, manager = as_policy(given), Manager()
    service = Flow(policy, manager)
    scopes = {prefix: Flow(scoped, manager) for prefix, scoped in policy.paths.items()}
    flows = (service, *scopes.values())
    manager.register_built_in(
        built_in_plugins(policy, Groups(service.prepare), framework, protocol)
    )
    register_plugins(manager, policy, plugins)

    def refresh() -> None:
        for flow in flows:
            flow.refresh()
        manager.checkers = Checkers(manager.hook.compile_schema)

    def after_a_change() -> None:
        refresh()
        if on_change is not None:
            on_change()

    refresh()
    manager.on_change = after_a_change
    for flow in flows:
        flow.renderer.check(flow.policy)
    for warning in warnings_about(policy):
        warn("%s", warning)
    if any(each.debug for each in with_scopes(policy)):
        warn("errcore's debug mode is on: responses show messages and tracebacks")
    return service, scopes
