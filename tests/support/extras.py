"""Optional engines: a test skips without one, except in CI, which installs them all."""

import os
from importlib import import_module

import pytest


def require_extra(module):
    return import_module(module) if os.environ.get("CI") == "true" else pytest.importorskip(module)
