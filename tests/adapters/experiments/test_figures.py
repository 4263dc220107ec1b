from adapters.experiments.figures import large_shop, repair, small_resolves


def test_the_repair_figures_cover_each_event_with_and_without_shifts(capsys):
    repair.main(orders=10, events=10, solve_seconds=0)

    rows = [line.split() for line in capsys.readouterr().out.splitlines()[3:]]
    counts = {"order_arrived": 4, "order_cancelled": 4, "machine_down": 1, "machine_up": 1, "all": 10}
    assert [row[:3] for row in rows] == [[s, kind, str(n)] for s in ("no", "yes") for kind, n in counts.items()]
    assert all(0 < float(row[3]) <= float(row[5]) for row in rows)


def test_small_resolves_are_sampled_from_every_shop(capsys):
    small_resolves.main(seconds=0, samples=1, orders=4)

    *shops, total = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert len(shops) == len(small_resolves.SHOPS) == int(total[6])
    assert 1 <= int(total[1]) <= int(total[3]) <= small_resolves.MAX_WAITING


def test_the_large_shop_is_set_against_the_due_date_rule(capsys):
    large_shop.main(orders=40, seconds=[0.05])

    rule, solved = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert (rule[0], solved[0]) == ("edd", "lbbd")
    ours, rules = float(solved[3]), float(rule[1])  # Both are printed to the whole minute.
    share = 1 + float(solved[4].rstrip("%")) / 100
    assert (ours - 0.5) / (rules + 0.5) - 0.001 <= share <= (ours + 0.5) / (rules - 0.5) + 0.001
    assert float(solved[-1]) > 20
