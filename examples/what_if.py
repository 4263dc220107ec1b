"""Ask a running twin two questions: when could a new order be done, and what would a machine stop cost?

A question is answered on a copy of the twin, so it changes nothing. Times are minutes.
"""

from scenarios.generator import generate
from scheduler import Budget
from twin import Twin
from twin.questions import MachineStop, NewOrder
from twin.what_if import what_if

TICKS_PER_MINUTE = 1000

twin = Twin(generate(orders=24, configurations=3, machines=3, seed=2, due_spread=3))
twin.repair()  # This makes a first plan at once, which the solver then improves.
ticket = twin.solve_ticket(Budget(work=0.1))
twin.offer(ticket, twin.policy.solve(ticket.request))
list(twin.run_until(60 * TICKS_PER_MINUTE))  # The floor works for an hour.

new_order = NewOrder.model_validate({"order": {"like": "O20", "quantity": 3, "due": 360, "priority": 3}})
answer = what_if(twin, new_order, work=0.1)
if promise := answer.order:
    print(f"Three more pieces like O20 would end at minute {promise.planned:.0f}, on {promise.machine}.")
    print(f"Nine runs in ten end by minute {promise.p90:.0f}. The chance of being late is {promise.chance_late:.0%}.")
else:
    print(f"The order could not be made now: {answer.held}")

answer = what_if(twin, MachineStop(machine="M1", duration=180), work=0.1)
before, after = answer.before.makespan.planned, answer.after.makespan.planned
print(f"If M1 stopped for three hours, the plan would end at minute {after:.0f} and not {before:.0f}.")
for effect in answer.affected[:5]:
    lateness = ", and be late" if effect.newly_late else ""
    print(f"  {effect.order} would end {effect.delay:.0f} minutes later{lateness}")
