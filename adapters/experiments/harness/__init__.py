"""A real broker, service and browser on this machine, for measurements and tests."""
