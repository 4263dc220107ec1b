"""Running a campaign or hostile scenarios, and reporting the runs that go wrong."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

import structlog

from adapters.files.writing import emit
from adapters.progress import progress
from adapters.stress.campaigns import CampaignFile
from adapters.stress.store import ResultsFolder
from adapters.text import counted, printable
from scenarios.stress.hostile import hostile_policy
from scenarios.stress.results import CampaignResults, RunKey, label
from scenarios.stress.runs import BOUND, RunResult, StressTask
from scenarios.stress.saturation import next_probes

_MAX_FAULTS_SHOWN = 3

log = structlog.get_logger()


class Workers(Protocol):
    """Something that runs tasks: local processes or a Dask cluster."""

    def run(self, tasks: Sequence[StressTask]) -> Iterator[tuple[StressTask, RunResult]]: ...

    def close(self) -> None: ...


class CampaignRun:
    """The execution of one campaign. Runs that are saved in `folder` are reused, unless `fresh` is set."""

    def __init__(self, source: CampaignFile, workers: Workers, folder: Path, *, fresh: bool = False) -> None:
        self.results = CampaignResults(source.campaign)
        self._source, self._workers, self._store, self._fresh = source, workers, ResultsFolder(folder), fresh

    def finish(self) -> None:
        """Run the whole sweep and then the saturation probes, filling `results`."""
        self._run("stress", self.results.planned_keys())
        for number in range(self.results.campaign.saturation.probes):
            if probes := next_probes(self.results):
                self._run(f"saturation, probe {number + 1}", probes)

    def report_faults(self) -> int:
        """Print each run that went wrong and save its scenario. Returns the number of such runs."""
        faulty = {key: faults for key in self.results.outcomes if (faults := self.results.faults(key))}
        for key, faults in faulty.items():
            _report(self._store, self._task(key), self.results.outcomes[key], faults, label(key.point))
        return len(faulty)

    def _run(self, name: str, keys: list[RunKey]) -> None:
        tasks = {self._task(key): key for key in keys}
        outcomes = {task: saved for task in tasks if not self._fresh and (saved := self._store.load(task))}
        # The later levels of a sweep tend to take longest, so they start first.
        missing = [task for task in reversed(tasks) if task not in outcomes]
        log.info(name, to_run=len(missing), already_done=len(outcomes))
        with progress(name, len(tasks)) as report:
            for task, outcome in self._workers.run(missing):
                self._store.save(task, outcome)
                outcomes[task] = outcome
                if outcome.faults:
                    log.error("a run went wrong", seed=task.seed, policy=task.policy, fault=outcome.faults[0])
                report(len(outcomes), f"seed {task.seed}, {task.policy}")
        self.results.outcomes |= {key: outcomes[task] for task, key in tasks.items()}

    def _task(self, key: RunKey) -> StressTask:
        return StressTask(self._source.design_at(key.point), key.seed, key.policy)


def run_hostile(seeds: range, policies: Sequence[str], workers: Workers, folder: Path) -> int:
    """Run the hostile scenarios of these seeds, and return the number of runs that went wrong.

    Each seed is run by all of `policies` or, if that is empty, by one policy drawn for the seed.
    """
    tasks = [StressTask(None, seed, policy) for seed in seeds for policy in policies or [hostile_policy(seed)]]
    store, faulty = ResultsFolder(folder), 0
    with progress("hostile scenarios", len(tasks)) as report:
        for done, (task, outcome) in enumerate(workers.run(tasks), 1):
            if outcome.faults:
                faulty += 1
                _report(store, task, outcome, outcome.faults, "")
            report(done, f"{faulty:,} went wrong")
    emit(f"{counted(len(tasks), 'hostile run')}, seeds {seeds[0]} to {seeds[-1]}: {faulty:,} went wrong\n", None)
    return faulty


def _report(store: ResultsFolder, task: StressTask, outcome: RunResult, faults: list[str], place: str) -> None:
    heading = ", ".join(filter(None, (f"seed {task.seed}", task.policy, place)))
    lines = [f"{'FAILED' if outcome.error else 'VIOLATION'}: {heading}"]
    lines += [f"  {fault}" for fault in faults[:_MAX_FAULTS_SHOWN]]
    if task.policy != BOUND and outcome.drawn:
        lines.append(f"  repeat it with: {store.save_scenario(task, outcome, faults)}")
    emit("".join(f"{printable(line)}\n" for line in lines), None)
