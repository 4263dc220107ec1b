"""A floor that reports how long its batches took."""

from scheduler import Plant
from tests.twin.shops import InOrder, batch_ids, event, plant
from twin import Settings, Twin
from twin.state.duration_views import duration_rows


def shop(minutes=10, **fields):
    times = {"P": {"mill": minutes}, "Q": {"mill": 20}, "R": {"clad": 10}}
    products = [{"id": name, "area": 10, "processing_times": {"M1": own, "M2": own}} for name, own in times.items()]
    return Plant.model_validate(plant(**fields).to_document() | {"products": products})


class Reporter:
    def __init__(self, given=None, *, learned=True, policy=None):
        self.settings, self.events, self.records = Settings(execution="reported", learned_times=learned), [], []
        self.plant = given or shop()
        self.twin = Twin(self.plant, self.settings, policy or InOrder())
        self.twin.on_applied = self.events.append

    @property
    def now(self):
        return self.twin.clock / 1000

    def send(self, kind, at=None, **fields):
        """Submit a report, which arrives at the plant time `at`."""
        self.twin.advance(round(1000 * (at or self.now)))
        self.twin.submit(event(kind, **fields))
        self.twin.repair()
        self.records.append(self.twin.record())

    def start(self, product="P"):
        self.send("order_arrived", order={"id": (name := f"O{len(self.events)}"), "product": product})
        self.send("batch_started", machine="M1", batch_id=(batch := batch_ids(self.twin)[name]))
        return {"machine": "M1", "batch_id": batch}

    def make(self, *minutes, product="P", late=0):
        """Report one batch for each of these real processing times."""
        for real in minutes:
            batch, end = self.start(product), self.now + 2 + real
            self.send("batch_completed", end + late, time=end, **batch)

    def row(self, configuration=None, product=None):
        rows = duration_rows(self.twin.state)
        return next((r for r in rows if (r["configuration"], r["product"]) == (configuration, product)), None)

    def planned(self, product="P"):
        """The processing time that a new order's plan takes on each machine."""
        fork = self.twin.fork()
        fork.submit(event("order_arrived", order={"id": "N", "product": product}))
        job = fork.state.waiting["N"]
        return [time / 1000 for time in job.times.tolist() if time >= 0]
