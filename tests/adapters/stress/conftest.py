import pytest


@pytest.fixture
def no_plots(monkeypatch):
    for name in ("draw_means", "draw_differences"):
        monkeypatch.setattr(f"adapters.stress.reporting.{name}", lambda *_: None)
