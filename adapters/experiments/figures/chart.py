"""Measure how long the Gantt chart takes to load and to draw 2,000 operations over four weeks.

It needs Chromium and the `test` extra. docs/reference/figures.md has the results.
"""

import random
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.experiments.harness.browser import launch_chromium, open_page
from adapters.reports.gantt import gantt_data
from adapters.reports.markup import page
from adapters.reports.parts import chart
from scheduler.model.plant import Plant
from scheduler.model.shop import Shop

DAY, DAYS, MACHINES = 1440, 28, 36
# Reading a pixel back makes the browser finish drawing, which it would otherwise put off.
_TIMING = """([span, frames]) => {
  const chart = document.getElementById("plan").chart;
  const data = JSON.parse(document.getElementById("charts").textContent).plan;
  const median = (action) => Array.from({ length: frames }, (_, frame) => {
    const began = performance.now();
    action(frame);
    chart.paint();
    chart.painter.pen.getImageData(0, 0, 1, 1);
    return performance.now() - began;
  }).sort((a, b) => a - b)[frames >> 1];
  return [median((frame) => chart.setView(7 * frame, 7 * frame + span)), median(() => chart.setData(data))];
}"""


def four_weeks(operations: int) -> dict[str, Any]:
    """Return chart data for four weeks, in which each operation is a change followed by a batch."""
    heads, draws = ("mill", "turn", "grind"), random.Random(0)
    week = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "22:00"}]
    machines = [{"id": f"M{n}", "configurations": [{"id": head} for head in heads]} for n in range(MACHINES)]
    clock = {"timezone": "Europe/Prague", "start": "2026-12-14T06:00", "calendar": {"week": week}}
    lanes: list[list[dict[str, Any]]] = [[] for _ in machines]
    slot = DAYS * DAY * MACHINES / operations
    for number in range(operations):
        start, head, order = number // MACHINES * slot, draws.choice(heads), f"WO-{number // 5}"
        batch = {"type": "batch", "id": f"B{number}", "configuration": head, "orders": [order], "setup_time": slot / 20}
        items = [{"order": order, "operation": f"op{number % 5}", "quantity": 12}]
        times = {"start": start + slot / 10, "end": start + slot * draws.uniform(0.5, 1), "state": "revisable"}
        change = {"type": "reconfigure", "to": head, "start": start, "end": times["start"], "state": "revisable"}
        lanes[number % MACHINES] += [change, batch | times | {"items": items}]
    schedule = {"machines": [{"id": f"M{n}", "activities": lane} for n, lane in enumerate(lanes)]}
    return gantt_data(Shop(Plant.model_validate(clock | {"machines": machines})), schedule, [])


def main(
    operations: Annotated[int, typer.Option(min=1)] = 2000, frames: Annotated[int, typer.Option(min=1)] = 41
) -> None:
    """Print the median time to draw a frame and to load a new plan, at three zoom levels."""
    with tempfile.TemporaryDirectory() as folder, launch_chromium() as browser:
        path = Path(folder) / "chart.html"
        path.write_text(page("Chart", [chart("plan", "")], {"plan": four_weeks(operations)}), encoding="utf-8")
        typer.echo(f"{'days in view':<14}{'a frame (ms)':>14}{'a new plan (ms)':>18}")
        with open_page(browser, path.as_uri(), width=1440) as shown:
            for days in (DAYS + 2, 9, 1):
                frame, plan = shown.evaluate(_TIMING, [days * DAY, frames])
                typer.echo(f"{min(days, DAYS):<14}{frame:>14.1f}{plan:>18.1f}")


if __name__ == "__main__":
    typer.run(main)
