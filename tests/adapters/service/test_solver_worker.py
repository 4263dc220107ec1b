"""How the solver process exits when its pipe closes or brings something unreadable."""

import multiprocessing
import queue

import pytest

from adapters.service import solver_worker


@pytest.mark.parametrize(("sent", "code", "kinds"), [([], 0, []), (["no request"], 1, ["unreadable"])])
def test_only_the_parents_end_is_a_quiet_exit(monkeypatch, sent, code, kinds):
    codes, reports, (parent, child) = [], [], multiprocessing.Pipe()
    monkeypatch.setattr(solver_worker.os, "_exit", codes.append)
    with parent:
        for message in sent:
            parent.send(message)
    with child:
        solver_worker._listen(child, queue.SimpleQueue(), reports.append)

    assert (codes[0], [report.kind for report in reports]) == (code, kinds)
    assert all("AttributeError" in report.error for report in reports)
