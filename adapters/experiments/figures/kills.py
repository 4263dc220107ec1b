"""Kill the live service at seeded points, and check that no acknowledged event is lost or applied twice.

It needs Linux and Mosquitto. docs/reference/figures.md has the method and the results.
"""

import argparse
import shutil
import sys
import tempfile
from collections import Counter
from importlib import import_module
from pathlib import Path

from adapters.experiments.harness.kill_series import KILL_PHASES, KillSeries
from adapters.experiments.harness.mosquitto import MosquittoProcess
from adapters.garbage import collection_paused
from scheduler.warm_up import warm_up_repair

KILLS_A_SEED = 25


def main(kills: int = 1000, first_seed: int = 0) -> list[str]:
    """Run the kills, print their counts and return the faults. The folder of a seed with a fault is kept."""
    # Everything is loaded before the first fork, so that each service starts at once.
    with collection_paused(keep=True):
        warm_up_repair()
        for module in ("adapters.corrections.sync", "adapters.progress"):
            import_module(module)
    root, places, acknowledged, faults = Path(tempfile.mkdtemp(prefix="hmrs-kills-")), Counter[tuple[str, str]](), 0, []
    with MosquittoProcess(root / "broker") as broker:
        for seed, done in enumerate(range(0, kills, KILLS_A_SEED), first_seed):
            (folder := root / f"seed-{seed}").mkdir()
            series, own = KillSeries(seed, folder, broker), min(KILLS_A_SEED, kills - done)
            series.run(own)
            places, acknowledged = places + series.kills, acknowledged + len(series.acknowledged)
            if series.faults:
                faults += series.faults
                print(f"FAILED: seed {seed}", *series.faults[:5], sep="\n  ")
                print(f"  its files are in {folder}; repeat it with --seed {seed} --kills {own}")
            else:
                shutil.rmtree(folder)
    if not faults:
        shutil.rmtree(root)
    print(f"{'during':24}{'kills':>6}{'lines':>7}")
    for phase in KILL_PHASES:
        own_places = {place: times for (name, place), times in places.items() if name == phase}
        print(f"{phase:24}{sum(own_places.values()):6}{len(own_places.keys() - {''}) or '':>7}")
    print(f"{places.total():,} kills, {acknowledged:,} acknowledged events, {len(faults):,} faults")
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help=f"the first; each has {KILLS_A_SEED} kills on one folder")
    arguments = parser.parse_args()
    sys.exit(bool(main(arguments.kills, arguments.seed)))
