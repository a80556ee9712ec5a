"""Statuses, errors, the envelope and the request: plain data, with no policy and no I/O."""
