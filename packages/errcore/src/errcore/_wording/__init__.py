"""Words: templates, errcore's own English, and a policy's messages in the client's language."""
