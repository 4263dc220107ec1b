"""The service's HTTP side: the live page, its feed, and the routes for programs. `site.py` is the entry point."""
