"""What every scenario that ships must have. `make verify` runs them."""

import pytest

from hil.library import LIBRARY

SCENARIOS = [LIBRARY.load(name) for name in LIBRARY.names()]
WHEEL_CASES = {
    "rw-nominal",
    "rw-fault-1",
    "rw-fault-2",
    "rw-pd-nominal",
    "rw-pd-fault",
    "rw-pyramid-one",
    "rw-pyramid-two",
    "rw-hil-nominal",
    "rw-hil-fault",
}


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda each: each.name)
def test_a_built_in_scenario_says_what_it_shows_and_checks_something(scenario):
    params = scenario.params
    assert params.description
    assert params.run.expect_abort or any((each.min, each.max) != (None, None) for each in params.expect.values())


def test_every_reference_case_of_the_wheels_has_a_scenario():
    assert {scenario.params.case for scenario in SCENARIOS if scenario.params.case.startswith("rw-")} == WHEEL_CASES
