"""Recipes, and the options that a refusal offers, through the API."""

import pytest

from tests.client import DAY, ok, refusal

READINGS = "customer,start,value\n" + "".join(f"a,{DAY}T{hour:02}:00Z,500\n" for hour in range(24))
PRICES = "start,a,b\n" + "".join(f"{DAY}T{hour:02}:00Z,100,200\n" for hour in range(24))


def save(grid, name, body):
    return grid.request("PUT", f"/recipes/{name}", json=body)


def test_a_recipe_gives_the_options_that_an_upload_leaves_out(grid):
    assert ok(save(grid, "portal", {"unit": "Wh", "multiplier": "2"}))["options"] == {"unit": "Wh", "multiplier": 2}
    grid.send(READINGS, recipe="portal")
    assert grid.metered("a") == [1] * 24
    grid.send(READINGS, recipe="portal", multiplier=4)
    assert grid.metered("a") == [2] * 24


def test_a_recipe_for_prices_may_hold_their_kind(grid):
    ok(save(grid, "market", {"options": {"unit": "EUR/MWh", "value_column": 3, "kind": "actual"}}))
    assert ok(grid.post("/prices?recipe=market", content=PRICES))["kind"] == "actual"
    assert grid.get(f"/days/{DAY}/prices")["values"] == [0.2] * 24
    assert ok(grid.post("/prices?recipe=market&kind=forecast", content=PRICES))["kind"] == "forecast"


def test_a_recipe_that_does_not_fit_is_refused_with_those_that_do(grid):
    ok(save(grid, "market", {"series": "SE3"}))
    ok(save(grid, "portal", {"unit": "Wh"}))
    offered = [grid.post(f"/readings?recipe={name}", content=READINGS).json()["options"] for name in ("market", "x")]
    assert offered == [[{"name": "recipe", "choices": names}] for names in (["portal"], ["market", "portal"])]


@pytest.mark.parametrize(
    "options", [{"stamp": "middle"}, {"unti": "kWh"}, {"series": "SE3", "cumulative": True}, {"timezone": "Mars"}]
)
def test_options_that_no_upload_could_take_are_not_saved(grid, options):
    assert list(options)[-1] in refusal(save(grid, "bad", options), 422)
    assert grid.get("/recipes")["items"] == []


def test_recipes_are_listed_replaced_and_deleted_on_the_record(grid):
    for name, unit in (("b", "Wh"), ("a", "kW"), ("b", "kWh"), ("b", "kWh")):
        ok(save(grid, name, {"unit": unit}))
    first = grid.get("/recipes", limit=1)
    assert first["items"] == [{"name": "a", "options": {"unit": "kW"}}]
    assert grid.get("/recipes", cursor=first["next_cursor"])["items"] == [{"name": "b", "options": {"unit": "kWh"}}]
    assert [grid.request("DELETE", "/recipes/a").status_code for _ in range(2)] == [204, 404]
    actions = [entry["action"] for entry in grid.get("/activity")["items"] if "recipe" in entry["action"]]
    assert actions == ["recipe.delete", *["recipe.save"] * 3]


def test_a_refusal_lists_its_options_with_or_without_candidates(grid):
    options = grid.post("/readings", content=f"start,kwh\n{DAY}T00:00Z,1\n").json()["options"]
    assert options == [
        {"name": "customer"},
        {"name": "customer_column", "choices": ["start", "kwh"]},
        {"name": "layout", "choices": ["wide"]},
    ]
