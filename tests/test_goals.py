"""Whole runs of the default method on awkward goals."""

import numpy as np
import pytest

import qexpbo as qb

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
BOTH = {"f": "minimize", "g": "minimize"}


def run(f, budget, objectives, space=SQUARE, **options):
    return qb.optimize(
        lambda x: f(**x), space, budget, objectives=objectives, seed=0, progress=False, **options
    )


def two_bowls(a, b):
    return {"f": (a - 0.2) ** 2 + (b - 0.5) ** 2, "g": (a - 0.8) ** 2 + (b - 0.5) ** 2}


@pytest.mark.parametrize("scales", [(1, 1), (1e-9, 1e12)])
def test_the_front_is_found_at_any_scale(scales):
    def scaled(a, b):
        return {name: scale * y for (name, y), scale in zip(two_bowls(a, b).items(), scales, strict=True)}

    a, b = np.array([list(choice.x.values()) for choice in run(scaled, 25, BOTH).front]).T
    assert np.abs(b - 0.5).max() < 0.08 and a.min() < 0.27 and a.max() > 0.73


def test_a_target_is_hit_within_a_window():
    result = run(
        lambda a, b: {"f": 4 + 6 * a * b, "g": a}, 20, {"f": qb.Target(7)}, constraints=["0.6 <= g <= 0.7"]
    )
    assert 0.6 <= result.x["a"] <= 0.7 and abs(6 * result.x["a"] * result.x["b"] - 3) < 0.02


def test_an_objective_may_be_limited_too():
    front = run(two_bowls, 20, BOTH, constraints=["f <= 0.1"]).front
    assert 0.08 < max(two_bowls(**choice.x)["f"] for choice in front) <= 0.1


def test_a_count_that_must_be_zero():
    def defects(a, b):
        return {"f": -a - b, "defects": max(0, int(20 * (a + b - 1)))}

    best = defects(**run(defects, 30, {"f": "minimize"}, constraints=["defects <= 0"]).x)
    assert best["defects"] == 0 and best["f"] < -0.9


def test_constant_outputs():
    result = run(lambda a, b: {"f": 1, "g": 2, "h": 3}, 10, BOTH, constraints=["h <= 5"])
    assert result.front[0].values == pytest.approx({"f": 1, "g": 2, "h": 3})


def test_a_small_table_gives_its_true_front():
    def table(n, kind):
        return {"f": n + (kind == "dear"), "g": (5 - n) ** 2 + 2 * (kind == "poor")}

    space = {"n": qb.Integer(0, 7), "kind": qb.Categorical(["good", "dear", "poor"])}
    front = run(table, 30, BOTH, space).front
    assert [tuple(choice.x.values()) for choice in front] == [(n, "good") for n in range(6)]


def test_a_front_keeps_a_rule_and_avoids_failures():
    def blend(a, b):
        return None if a > 0.6 else two_bowls(a, b)

    result = run(blend, 25, BOTH, constraints=["a + b == 1"])
    assert len(result.front) > 3 and len(result.failed) < 10
    assert all(each.x["a"] <= 0.6 and abs(sum(each.x.values()) - 1) < 1e-9 for each in result.front)


def test_a_fixed_setting_that_was_never_measured():
    optimizer = qb.Optimizer(SQUARE, objectives=BOTH, seed=0)
    for b in np.random.default_rng(0).random(16):
        x = optimizer.ask(fixed={"b": b})
        optimizer.tell(x, two_bowls(**x))
    front = optimizer.result(fixed={"b": 0.5}).front
    assert len(front) > 3 and all(each.x["b"] == 0.5 and 0.1 < each.x["a"] < 0.9 for each in front)


def test_many_objectives_in_batches():
    sites = dict(zip("stuvwxyz", np.random.default_rng(0).uniform(0.3, 0.7, (8, 2)), strict=True))
    optimizer = qb.Optimizer(SQUARE, objectives=dict.fromkeys(sites, "minimize"), seed=0)
    for _ in range(4):
        batch = optimizer.ask(6)
        assert len({tuple(x.values()) for x in batch}) == 6
        for x in batch:
            optimizer.tell(x, {name: np.sum((site - list(x.values())) ** 2) for name, site in sites.items()})
    assert all(0.25 < value < 0.75 for value in optimizer.result().x.values())


@pytest.mark.parametrize("wrong", [(), (7, 12)])
def test_an_easy_problem_stops_within_its_tolerance(wrong):
    rng, numbers = np.random.default_rng(0), iter(range(80))

    def noisy(a, b):
        return {"f": two_bowls(a, b)["f"] + rng.normal(0, 0.003) - (next(numbers) in wrong), "g": a}

    result = run(noisy, 80, {"f": "minimize"}, constraints=["g >= 0.4"], tolerance=0.02)
    assert result.stopped == "tolerance" and len(result.xs) < 50
    assert result.x["a"] >= 0.4 and two_bowls(**result.x)["f"] < 0.04 + 0.02
