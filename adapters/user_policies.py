"""Loading a built-in policy, or a user's own, by its name."""

import os
import sys

from twin.rescheduling.policies import Policy, load_policy


def find_policy(name: str) -> Policy:
    """Load a built-in policy or `module:Class`, looking in the working folder too. Raises InputError."""
    if ":" in name and (here := os.getcwd()) not in sys.path:
        sys.path.append(here)  # An installed script does not have the working folder on its path.
    return load_policy(name)
