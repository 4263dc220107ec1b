"""What a finished run leaves behind: trace.json, summary.json and report.html."""

from pathlib import Path

from adapters.files.writing import write_file, write_json
from adapters.reports.parts import percent
from adapters.reports.punctuality import Punctuality
from adapters.reports.replay_page import executed_orders, replay_page, solves_in_words
from adapters.text import counted, printable
from scenarios.plant_versions import plant_versions
from scenarios.replay import Replay
from twin.wording import duration, when


def write_replay(folder: Path, run: Replay) -> Path:
    """Write the three files, and return the report's path."""
    report = folder / "report.html"
    write_json(folder / "trace.json", run.trace.to_document())
    write_json(folder / "summary.json", run.summary)
    write_file(report, replay_page(run))
    return report


def replay_text(run: Replay, report: Path) -> str:
    """Summarise a run in a few lines for a terminal, ending with the path of its report."""
    summary, last_plant = run.summary, plant_versions(run.plant, run.events)[-1].shop.plant
    plant = last_plant.model_copy(update={"orders": run.plant.orders})
    end, first, tardiness = summary["makespan"], summary["first_plan_makespan"], summary["weighted_tardiness"]
    after = f", after {duration(plant, end)}" if plant.start else ""
    orders, events, bound = summary["orders"], summary["events"], summary.get("hindsight_bound")
    lines = {
        "due dates": Punctuality.of(executed_orders(plant, run), run.trace).in_words(plant),
        "orders": ", ".join(f"{orders[name]:,} {name}" for name in ("completed", "late", "cancelled", "unfinished")),
        "tardiness": f"{duration(plant, tardiness)}, weighted by priority" if tardiness else "",
        "work ends" if plant.start else "makespan": f"{when(plant, end)}{after} (first plan {when(plant, first)})",
        "hindsight": f"no policy could end before {when(plant, bound)}" if bound else "",
        "scrapped": counted(summary["scrapped_pieces"], "piece") if summary["scrapped_pieces"] else "",
        "utilisation": percent(summary["utilisation"]),
        "events": ", ".join(f"{count:,} {name}" for name, count in events.items()),
        "revisions": f"{summary['revisions']:,}, which moved {counted(summary['orders_moved'], 'order')}",
        "policy": run.policy,
        "solver": solves_in_words(summary["solves"]),
        "report": str(report),
    }
    return "".join(f"{name:12}{printable(text)}\n" for name, text in lines.items() if text)
