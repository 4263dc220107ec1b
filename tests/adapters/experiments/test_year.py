from adapters.experiments.figures import year
from adapters.experiments.harness.flow_shop import flow_plant
from adapters.journal.archiver import Archiver
from adapters.journal.store import open_journal


def test_a_few_days_of_the_year_make_orders_and_know_their_archived_events(tmp_path):
    with open_journal(tmp_path) as journal:
        service = year.SimulatedService(journal, flow_plant(1))
        for day in range(2):
            service.change_plant(flow_plant(1, setup_time=day))
            service.run_day(day)
        service.journalled.take_snapshot()
        service.journalled.commit()
        Archiver(journal, 0.1, None).catch_up()
        service.resend_samples()
        assert journal.archives()[-1].last_clock > 1440_000
    assert (service.answers["duplicate"], service.answers["rejected"]) == (2, 0)
    assert service.answers["accepted"] > 1200
    assert service.journalled.twin.status()["orders"]["completed"] > 90
