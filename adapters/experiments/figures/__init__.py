"""The programs behind docs/reference/figures.md. Run one as `python -m adapters.experiments.figures.NAME`."""
