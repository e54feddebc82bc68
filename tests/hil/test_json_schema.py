import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from support.commands import loopsat

from flightsw.scenario.merge import assign
from hil.library import LIBRARY

SHIPPED = json.loads((LIBRARY.root / "schema.json").read_text())
VALIDATOR = Draft7Validator(SHIPPED)
SAMPLE = tomllib.loads((Path(__file__).parents[1] / "formats" / "scenario-1.toml").read_text(encoding="utf-8"))


def test_the_shipped_schema_is_fresh():
    is_fresh = json.loads(loopsat("schema").stdout) == SHIPPED
    assert is_fresh, "run: loopsat schema > hil/scenarios/schema.json"
    Draft7Validator.check_schema(SHIPPED)


def test_every_built_in_file_fits():
    for path in LIBRARY.files().values():
        VALIDATOR.validate(tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("key", "value", "fits"),
    [
        ("control.type", "MRP-PD", True),
        ("control", {"type": "my_law.py:MyLaw", "anything": 1}, True),
        ("control.attitude_gain_n_m", 2, True),
        ("plant.rate_deg_s", [1, 2, 3], True),
        ("variants.stiff.control.attitude_gain_n_m", 2.0, True),
        ("variants.stiff.control.atitude_gain_n_m", 2.0, False),
        ("contrl", {}, False),
        ("control.type", "mrp-dp", False),
        ("control.atitude_gain_n_m", 1.0, False),
        ("control.attitude_gain_n_m", "1,5", False),
        ("plant.wheels.axis", [], False),
        ("plant.rate_rad_s", [1, 2], False),
        ("run.rate_hz", 0, False),
        ("control.rate_hz", False, True),
        ("expect.slow.max_deg", False, True),
        ("expect.slow.max_deg", True, False),
        ("expect.slow.statistic", "peek", False),
    ],
)
def test_it_takes_what_loopsat_takes_and_no_typo(key, value, fits):
    assert VALIDATOR.is_valid(assign(SAMPLE, key, value)) == fits
