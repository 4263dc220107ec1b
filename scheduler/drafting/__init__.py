"""Building plans one order at a time, with no search and nothing to compile."""
