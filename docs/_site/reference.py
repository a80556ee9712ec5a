"""Prepares the source for the API reference, so that no page has to name a private module."""

import griffe

HOOKS = "hooks"


def modules_in(module: griffe.Module):
    yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from modules_in(member)


def is_hookspec(member: griffe.Object | griffe.Alias) -> bool:
    if member.is_alias or not member.is_function:
        return False
    return any("hookspec" in str(decorator.value) for decorator in member.decorators)


class Hooks(griffe.Extension):
    """Lists the hooks under `errcore.hooks`, a name that exists only in the reference."""

    def on_package(self, *, pkg: griffe.Module, **_: object) -> None:
        if pkg.name != "errcore":
            return
        members = [member for module in modules_in(pkg) for member in module.members.values()]
        hooks = griffe.Module(HOOKS, filepath=pkg.filepath)
        pkg.set_member(HOOKS, hooks)
        hooks.exports = []
        for spec in filter(is_hookspec, members):
            hooks.set_member(spec.name, griffe.Alias(spec.name, spec))
            hooks.exports.append(spec.name)
