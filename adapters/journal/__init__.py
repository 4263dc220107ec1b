"""The state folder: every event and plan, on disk before anyone is told of it."""
