"""Adds the address of support to every server error."""

import errcore


@errcore.hookimpl
def template(envelope: errcore.ErrorEnvelope) -> None:
    if envelope.status >= 500:
        envelope.extensions["support"] = "https://help.example.com/"
