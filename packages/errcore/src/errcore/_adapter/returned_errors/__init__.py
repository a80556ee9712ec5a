"""Error responses that the application returned, without raising anything."""
