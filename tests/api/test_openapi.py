"""Schemathesis, over every route of the spec: no 500, and no answer that the spec does not describe."""

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from app.db.database import Database
from app.main import create_app
from tests.client import ADMIN_KEY, DAY, RAMP, ok, only_at
from tests.estimating import day_after, estimate, with_history

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
PATHS = create_app(Database("")).openapi()["paths"]
TAGS = {tag for path in PATHS.values() for operation in path.values() for tag in operation["tags"]}


@pytest.fixture
def grid(grid, db, clock):
    """A closed day, an open one and an estimated one, so that answers have something in them."""
    loads = {"a": RAMP, "b": only_at(3), "empty": [0] * 24, "gappy": [None, *[1] * 23]}
    with_history(grid, loads)
    for ahead in range(3):
        ok(grid.prices(day=day_after(ahead)))
        estimate(db, grid, clock, day_after(ahead))
        if ahead < 2:
            ok(grid.profiles(loads, day_after(ahead), exports={"a": only_at(12)}))
    grid.close()
    grid.key("billing")
    return grid


@pytest.mark.parametrize("tag", sorted(TAGS))
def test_every_answer_is_one_that_the_spec_describes(http, grid, tag):
    days = st.sampled_from([DAY, day_after(1), day_after(2)])
    real = {"grid": st.just(grid.name), "day": days, "from": st.just(DAY), "to": days, "id": st.integers(2, 3)}
    real["customer"] = st.sampled_from(["a", "b", "empty", "gappy"])

    @settings(max_examples=12, phases=[Phase.generate])
    @given(st.data())
    def check(operation, mode, data):
        case = data.draw(operation.as_strategy(generation_mode=mode))
        # Random names would all end in a 404.
        if mode.is_positive or data.draw(st.booleans()):
            for values in case.path_parameters, case.query:
                values |= {name: data.draw(real[name]) for name in values if name in real}
        case.call_and_validate(headers={"Authorization": f"Bearer {ADMIN_KEY}"}, checks=CHECKS)

    for found in schemathesis.openapi.from_asgi("/openapi.json", http.app).include(tag=tag).get_all_operations():
        operation = found.ok()
        check(operation, GenerationMode.POSITIVE)
        if operation.body or any(operation.iter_parameters()):
            check(operation, GenerationMode.NEGATIVE)
