"""A test harness that runs a real broker, service and browser on this computer, for measurements and tests."""
