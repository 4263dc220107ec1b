"""Questions to the live twin, answered apart from its events."""
