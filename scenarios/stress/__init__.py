"""Campaigns that compare rescheduling policies, and the checkers that watch every run."""
