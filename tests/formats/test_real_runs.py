"""Every real file runs from the command line, and its converted scenario gives the same result."""

import json
import subprocess
import sys

import pytest

FILES = ["preflib/*", "sndlib/*", "spliddit/*", "tntp/*_net.tntp", "topology-zoo/*", "valuations/*"]
SAME = ("mechanism", "status", "welfare", "reference", "rounds", "deals", "messages", "allocation", "agents")


def haggler(*arguments):
    command = [sys.executable, "-P", "-m", "haggler.launch.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("pattern", FILES)
def test_a_real_file_and_its_converted_scenario_give_one_result(data, refused, tmp_path, pattern):
    paths = sorted(path for path in data.glob(pattern) if path.name not in refused)
    assert paths
    for path in paths:
        converted = tmp_path / f"{path.name}.toml"
        haggler("convert", path, "-o", converted)
        first, second = (
            json.loads(
                haggler("run", source, "--simulate", "--json", "--out", tmp_path / f"{source.name}.run")
            )
            for source in (path, converted)
        )
        print(f"{path.name}: {first['status']}, gap {first['gap']}, {first['seconds']['total']:.1f} s")
        assert first["status"] == "converged", path.name
        assert [first[key] for key in SAME] == [second[key] for key in SAME], path.name
