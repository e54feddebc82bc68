"""What every scenario that ships must have. `make verify` runs them."""

import pytest

from hil.library import LIBRARY

SCENARIOS = [LIBRARY.load(name) for name in LIBRARY.names()]
# By the folder and the start of the id, the rest of each id.
CASES = {
    "attitude/st-": "nominal inertia eccentric disturbance",
    "attitude/ua-": "nominal axisymmetric unstable products eccentric disturbance baseline",
    "formation/ff-": "free-drift keep-circular keep-elliptic keep-sign fuel outage degrade stuck reconfigure printed",
    "formation/uf-": "fuel-clean fuel-j2 error-clean error-j2 offset reconfigure to-circular cost",
    "lander/": (
        "pp-attitude-10 pp-attitude-30 pf-attitude-10 pf-attitude-30 dac-attitude-10 dac-attitude-30 "
        "descent-contact descent-lateral descent-drift drop-surfaces drop-tilted bounce-suppression leg-faults "
        "thruster-off thruster-on thruster-dac sampling"
    ),
    "tether/": (
        "ts-free ts-smc-sever ts-smc-disturbance ts-pd ts-adaptive-1 ts-adaptive-2 ts-jam ts-reversal ts-fixed-sign "
        "ts-sweep"
    ),
    "wheels/rw-": "nominal fault-1 fault-2 pd-nominal pd-fault pyramid-one pyramid-two hil-nominal hil-fault",
}


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda each: each.name)
def test_a_built_in_scenario_says_what_it_shows_and_checks_something(scenario):
    params = scenario.params
    assert params.description
    assert params.run.expect_abort or any((each.min, each.max) != (None, None) for each in params.expect.values())


@pytest.mark.parametrize("family", CASES)
def test_every_reference_case_has_a_scenario(family):
    cases = {f"{each.name.partition('/')[0]}/{each.params.case}" for each in SCENARIOS if each.params.case}
    assert {case.removeprefix(family) for case in cases if case.startswith(family)} == set(CASES[family].split())
