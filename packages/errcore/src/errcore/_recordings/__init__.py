"""Reads recorded responses, compares two recordings, and holds one to a policy."""
