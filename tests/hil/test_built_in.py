"""Every scenario that ships, against its own expectations. A reference case has its id in the test's name."""

import pytest

import hil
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


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda each: f"{each.name} {each.params.case}".strip())
def test_a_built_in_scenario_meets_its_expectations(scenario):
    recording = hil.run(scenario.name)
    assert [check for check in recording.checks if not check.passed] == []
    assert recording.passed, recording.abort
    assert recording.checks or scenario.params.run.expect_abort, "it checks nothing"
    assert scenario.params.description


def test_every_reference_case_of_the_wheels_has_a_scenario():
    assert {scenario.params.case for scenario in SCENARIOS if scenario.params.case.startswith("rw-")} == WHEEL_CASES
