"""What-if questions to a running service. A child process answers them, so that they never delay an event."""
