from contract_problems import power
from overhearing import Overheard, printed_transcript


def test_the_transcript_in_the_manual_is_what_the_agents_say():
    nodes = [{"name": "n", "cost": power(1, 2)}]
    users = [{"name": "u", "traffic": 2, "value": 9, "paths": [["n"]]}]
    run = Overheard({"mechanism": "contracts", "nodes": nodes, "users": users})
    assert run.transcript("u") == printed_transcript("contracts.md")
