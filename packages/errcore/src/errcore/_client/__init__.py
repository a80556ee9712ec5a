"""Reads other services' error responses. `errcore.client` is its public face."""
