"""The body shapes. Each module is a plugin, and most have a `read` function for the client.

`read(body, envelope)` fills in the envelope from parsed JSON and returns True, or returns False
if the body has another shape.

Scopes can bring several dialects into one pipeline, so each hook first checks that the policy names
its dialect.
"""

from __future__ import annotations

from errcore._policy.policy import Policy, compiled

# The client asks in this order, so the looser shapes come last.
DIALECTS = ("feathers", "hapi", "loopback", "fastify", "boom", "problem")
# These have no `read`: the client has readers for the frameworks' shapes and for unknown ones.
WRITTEN_ONLY = ("fastapi", "drf", "ninja", "falcon", "custom")


def is_built_in(policy: Policy) -> bool:
    """Without a `body`, "custom" may be the name of a plugin's dialect."""
    is_known = policy.dialect in DIALECTS or policy.dialect in WRITTEN_ONLY
    return is_known and not (compiled(policy).traits.needs_a_body_table and policy.body is None)
