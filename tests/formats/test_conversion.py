"""A converted scenario is the scenario that its source gives."""

import pytest

from haggler.economy.errors import InputError
from haggler.launch.catalogue.sources import load
from haggler.launch.output.export import write_scenario

TNTP = "<FIRST THRU NODE> 3\n1 3 10 1 0.00000 0.15 4;\n3 2 0 1 5 0 0;\n1 2 30 1 6 0.5 0;\n"
GML = """graph [ node [ id 0 label "Köln" x 1 y 2 ] node [ id 1 label "Köln" ] node [ id 2 label "" ]
edge [ source 0 target 1 capacity 5 ] edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]"""


def check_converts(source, folder, endings=("json", "toml"), **given):
    scenario = load(source, **given).scenario
    for ending in endings:
        write_scenario(folder / f"converted.{ending}", scenario)
        assert load(folder / f"converted.{ending}").scenario == scenario


@pytest.mark.parametrize(
    ("content", "mechanism"),
    [('name;"=piano";lámp\nZoë;1.200,5;\nBob;0;0', None), (TNTP, None), (GML, None), (GML, "rates")],
)
def test_a_file_with_quirks_converts(desk, content, mechanism):
    desk.write("a_trips", "Origin 1\n1 : 2; 2 : 6.5;")
    check_converts(desk.write("a_net", content), desk.folder, mechanism=mechanism)


@pytest.mark.parametrize("folder", ["preflib", "sndlib", "spliddit", "tntp", "topology-zoo", "valuations"])
def test_every_real_file_converts(data, refused, tmp_path, folder):
    paths = sorted((data / folder).iterdir())
    assert paths
    for path in paths:
        beside_a_net = folder == "tntp" and not path.stem.endswith("_net")
        if refusal := "run the net file" if beside_a_net else refused.get(path.name):
            with pytest.raises(InputError, match=refusal):
                load(path)
        else:
            # TOML is slow to parse, and the small files show as much of it.
            check_converts(path, tmp_path, ("json", "toml") if path.stat().st_size < 20_000 else ("json",))
