"""Servers, applications and shorthands that the tests share."""
