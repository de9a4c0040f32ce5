"""The CPU time of simulated `myopic` runs, against the last commit that passed every message.

Both play the same problems of the paper's Table I, and must give the same results. It needs git's history.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from random import Random

BASELINE = "acc7cc0"
PROBLEMS = 20
ROOT = Path(__file__).resolve().parents[1]


def serve() -> None:
    """For each line of input, play a run with whichever Haggler is on the path."""
    import haggler

    for line in sys.stdin:
        seed, rules, kept = json.loads(line)
        with tempfile.TemporaryDirectory() as folder:
            problem = {"mechanism": "contracts", "strategy": "myopic", "seed": seed, "rules": rules}
            started = time.process_time()
            r = haggler.run(**problem, simulate=True, out=folder if kept else None)
            seconds = time.process_time() - started
        result = [r.status, r.rounds, r.deals, r.messages, r.welfare, r.allocation, r.agents]
        print(json.dumps([seconds, result]), flush=True)


def play(server: "subprocess.Popen[str]", seed: int, kept: bool, **rules: object) -> tuple[float, object]:
    assert server.stdin and server.stdout
    random = Random(seed)
    rules |= {"penalty": random.random(), "concurrency": random.uniform(0.1, 1), "reference_seconds": 0}
    print(json.dumps([seed, rules, kept]), file=server.stdin, flush=True)
    seconds, result = json.loads(server.stdout.readline())
    return seconds, result


def start(parent: Path) -> "subprocess.Popen[str]":
    command = [sys.executable, "-P", __file__]
    env = os.environ | {"PYTHONPATH": str(parent)}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env)


def seconds(kept: bool) -> tuple[float, float]:
    """At the baseline, and now. A run that is `kept` writes its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        then, now = Path(scratch, "then"), Path(scratch, "now")
        archive = subprocess.check_output(["git", "archive", BASELINE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(then / "haggler", filter="data")
        now.mkdir()
        (now / "haggler").symlink_to(ROOT)
        with start(then) as old, start(now) as new:
            # The imports are paid for here.
            play(old, 4, kept), play(new, 4, kept)
            before = after = 0.0
            for seed in range(1, PROBLEMS + 1):
                # At the baseline nodes always pay the penalty.
                slow, expected = play(old, seed, kept)
                quick, result = play(new, seed, kept, nodes_pay_penalty=True)
                if result != expected:
                    sys.exit(f"seed {seed} ends differently")
                before, after = before + slow, after + quick
    return before, after


if __name__ == "__main__":
    serve()
