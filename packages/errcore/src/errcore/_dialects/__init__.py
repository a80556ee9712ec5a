"""The body shapes. Each module is a plugin, and has a `read` function for the client.

`read(body, envelope)` fills in the envelope from parsed JSON and returns True, or returns False
if the body has another shape.

Scopes can bring several dialects into one pipeline, so each hook answers for its own alone.
"""

# The client asks in this order, so the looser shapes come last.
DIALECTS = ("feathers", "hapi", "loopback", "fastify", "boom", "problem")
