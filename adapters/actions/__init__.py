"""Turning what a planner does on the page into ordinary events."""
