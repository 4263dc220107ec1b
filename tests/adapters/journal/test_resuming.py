"""What the journal notes for the next start, and how it keeps that start short."""

import json

import pytest

from adapters.journal import journalled_twin, store
from adapters.journal.records import Rejection
from adapters.journal.recovery import recorded_policy, recorded_settings
from adapters.journal.store import open_journal
from tests.adapters.journal.folders import DAY, PLANT, arrive, begun, repair, resume
from tests.twin.shops import event, ticket_of
from twin import Settings
from twin.events.base import EventError
from twin.events.intake import take_warnings
from twin.rescheduling.policies import EarliestDueDate
from twin.state import pool


def change_at_restart(state, policy=None, **settings):
    with open_journal(state) as journal:
        journalled = resume(journal, policy, **settings)
        journalled.commit()
        return journalled.change


def test_a_new_policy_calls_for_a_new_plan_at_one_start_only(tmp_path):
    with open_journal(tmp_path) as journal:
        journalled_twin.JournalledTwin.begin(journal, PLANT, Settings(), EarliestDueDate()).commit()
        assert recorded_policy(journal) == "edd"
    changes = [change_at_restart(tmp_path, policy) for policy in (EarliestDueDate(), None, None)]
    assert changes == [None, "the policy changed to lbbd", None]


def test_turning_learned_times_on_or_off_calls_for_a_new_plan_at_one_start_only(state):
    changes = [change_at_restart(state, learned_times=on) for on in (False, True, True, False)]
    assert changes == [None, "learned_times was turned on", None, "learned_times was turned off"]


def test_entries_are_never_replayed_under_settings_that_came_after_them(tmp_path):
    with begun(tmp_path):
        pass
    with open_journal(tmp_path) as journal:
        journalled = resume(journal, patience=5)
        journalled.commit()
        assert journalled.twin.settings == recorded_settings(journal) == Settings(patience=5)
        assert (journal.last_snapshot, journal.snapshot() is None) == (journal.last_entry, False)


def test_a_snapshot_falls_due_after_a_set_amount_of_work_even_across_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(journalled_twin, "WORK_BETWEEN_SNAPSHOTS", 2 * (journalled_twin.WORK_OF_A_PLAN + 1))
    with begun(tmp_path) as journalled:
        for names in ("CD", "EF"):
            journalled.take_snapshot()
            arrive(journalled, names[0])
            assert not journalled.snapshot_is_due
            arrive(journalled, names[1])
            assert journalled.snapshot_is_due
        journalled.commit()
        assert resume(journalled.journal).snapshot_is_due
        journalled.take_snapshot()
        journalled.commit()
        assert not resume(journalled.journal).snapshot_is_due


def test_a_stored_plan_holds_only_the_changed_queues_unless_it_follows_a_snapshot(tmp_path):
    with begun(tmp_path) as journalled:
        arrive(journalled, "C")
        journalled.take_snapshot()
        arrive(journalled, "D")
        journalled.commit()
        plans = [json.loads(entry.body) for entry in journalled.journal.entries() if entry.kind == "plan"]
    assert [list(plan["queues"]) for plan in plans] == [["M1", "M2"], ["M1"], ["M1", "M2"]]


def test_a_reload_drops_what_the_journal_does_not_hold(tmp_path):
    with begun(tmp_path) as journalled:
        before = journalled.twin.status()
        journalled.twin.submit(event("order_cancelled", order_id="A"))
        journalled.reload()
        assert journalled.twin.status() == before


def test_a_restart_does_not_repeat_the_warnings_of_old_events(tmp_path):
    with begun(tmp_path) as journalled:
        journalled.twin.advance(10_000)
        journalled.submit(event("machine_up", 9, machine="M1"))
        journalled.submit(event("machine_down", 5, machine="M1"))
        assert take_warnings(journalled.twin.state)
        journalled.commit()
        assert take_warnings(resume(journalled.journal).twin.state) == []


def test_the_journal_keeps_the_outcomes_that_the_twin_forgets_before_and_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "FINISHED_ORDERS_KEPT", 1)
    with begun(tmp_path) as journalled:
        journal = journalled.journal
        journalled.submit(event("order_cancelled", order_id="B"))
        repair(journalled)
        finished = "A"
        for day, settings in enumerate([None, {}, {"patience": 5}], start=1):
            journalled = journalled if settings is None else resume(journal, **settings)
            arrive(journalled, newest := f"day {day}")
            journalled.twin.advance(day * DAY)
            journalled.commit()
            assert [journal.finished_order(order) for order in ("B", finished)] == ["cancelled", "completed"]
            finished = newest


def test_the_outcome_that_was_noted_last_counts(tmp_path):
    with open_journal(tmp_path) as journal:
        for outcome in ("cancelled", "completed"):
            journal.note_finished({"A": outcome})
            assert journal.finished_order("A") == outcome
            journal.commit()
            assert journal.finished_order("A") == outcome


def test_only_the_newest_rejections_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "REJECTIONS_KEPT", 3)
    with open_journal(tmp_path) as journal:
        for name in "abcde":
            journal.keep_rejection(Rejection("2026-01-05T00:00:00Z", name, "a reason", "a/topic", "{}"))
        journal.commit()
        assert [[rejection.event_id for rejection in journal.rejections(most)] for most in (9, 2)] == [
            ["c", "d", "e"],
            ["d", "e"],
        ]


def test_outcomes_that_are_forgotten_during_recovery_survive_a_change_of_settings(tmp_path, monkeypatch):
    with begun(tmp_path) as journalled:
        journalled.twin.advance(DAY)
        journalled.commit()
        monkeypatch.setattr(pool, "FINISHED_ORDERS_KEPT", 1)
        resume(journalled.journal, patience=5).commit()
        assert journalled.journal.finished_order("A") == "completed"


def test_a_solve_is_still_owed_after_a_restart_if_the_shop_changed_while_the_last_one_ran(tmp_path):
    with begun(tmp_path) as journalled:
        ticket_of(journalled.twin)
        arrive(journalled, "C")
        journalled.note_solved()
        journalled.commit()
        assert resume(journalled.journal).twin.wants_solve


def test_an_event_repeats_another_under_any_offset_but_not_if_it_also_removes_a_date(tmp_path):
    def change(release, **fields):
        return event("order_changed", id="change", order_id="A", release=release, **fields)

    with begun(tmp_path) as journalled:
        journalled.submit(change("2026-01-05T06:00:00Z"))
        assert journalled.is_repeat(change("2026-01-05T07:00:00+01:00"))
        with pytest.raises(EventError, match="different content"):
            journalled.is_repeat(change("2026-01-05T06:00:00Z", due=None))


def test_a_change_of_plant_makes_a_snapshot_due_at_once(tmp_path):
    with begun(tmp_path) as journalled:
        assert not journalled.snapshot_is_due
        journalled.submit(event("plant_changed", plant=PLANT.to_document() | {"description": "new", "orders": []}))
        assert journalled.snapshot_is_due
