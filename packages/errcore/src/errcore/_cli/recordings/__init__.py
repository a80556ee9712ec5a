"""Reads recorded responses, compares two recordings, and checks one against a policy."""
