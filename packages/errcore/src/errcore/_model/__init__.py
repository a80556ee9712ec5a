"""Statuses, errors, violations, the envelope and the request: data, with no policy and no I/O."""
