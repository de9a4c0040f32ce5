from pathlib import Path

import msgspec
from contract_problems import power

from haggler.collector.store import Store
from haggler.economy.contracts import ECONOMY
from haggler.launch import sources
from haggler.launch.simulator import Simulator


def test_the_transcript_in_the_manual_is_what_the_agents_say():
    lines = []

    class Overheard(Simulator):
        def post(self, sender, recipient, message):
            if {sender, recipient} == {"u", "n"}:
                said = msgspec.to_builtins(message)
                body = said.get("body") or said["terms"]
                kind = f"{said['type']} {body.pop('type')}"
                lines.append(f"{sender} → {recipient}: {kind} {msgspec.json.encode(body).decode()}\n")
            super().post(sender, recipient, message)

    nodes = [{"name": "n", "cost": power(1, 2)}]
    users = [{"name": "u", "traffic": 2, "value": 9, "paths": [["n"]]}]
    scenario = sources.load({"mechanism": "contracts", "nodes": nodes, "users": users}).scenario
    Overheard(ECONOMY.plan(scenario), ECONOMY.slices(scenario), Store(None, writer=True)).run()
    page = (Path(__file__).parents[2] / "docs" / "contracts.md").read_text("utf-8")
    assert f"<!-- transcript -->\n```text\n{''.join(lines)}```" in page
