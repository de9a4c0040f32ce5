import jsonschema
import pytest

from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.catalogue.schema import scenario_schema


@pytest.mark.parametrize("name", sources.examples())
def test_every_bundled_example_fits_the_schema(name):
    jsonschema.validate(sources.to_plain(sources.load(name).scenario), scenario_schema())


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_the_schema_takes_a_generated_scenario_and_refuses_an_unknown_key(mechanism):
    scenario = sources.to_plain(sources.load(mechanism=mechanism, agents=3).scenario)
    jsonschema.validate(scenario, scenario_schema())
    scenario["users"][0]["colour"] = "red"
    with pytest.raises(jsonschema.ValidationError, match="colour"):
        jsonschema.validate(scenario, scenario_schema())


def test_a_scenario_may_name_its_schema():
    scenario = sources.load("trap").scenario
    named = {"$schema": "./scenario.schema.json", **sources.to_plain(scenario)}
    jsonschema.validate(named, scenario_schema())
    assert sources.load(named).scenario == scenario
