"""Responses that are sent in parts, and failures that come after the first part."""
