"""What the rule `moves = "hops"` asks of a scenario, and what it adds to the slices."""

from msgspec.structs import replace

from ...errors import InputError
from ...slices import Slice
from ..scenario import Rates


def check_hops(scenario: Rates) -> None:
    if scenario.rules.moves != "hops":
        return
    for place, _, party in scenario.parties():
        for key in ("capacity", "wants", "owner"):
            if getattr(party, key, None) is not None:
                cause = f'`rules.moves=hops` cannot serve a party with "{key}"; leave out one of the two'
                if key == "capacity":
                    cause += " (`options.capacities=ignore` leaves out those of a network file)"
                raise InputError(cause, f"{place}.{key}")
    for index, user in enumerate(scenario.users):
        if user.paths is None:
            raise InputError(
                "under `rules.moves=hops` a user sees no link's price, so it cannot find paths; "
                'list its "paths", or have a backbone\'s made with `options.paths=3`',
                f"users[{index}]",
            )


def relaying(slice: Slice) -> Slice:
    """Any link may follow any other: which do is in the users' paths, and those are private."""
    open_to = ("user", "node") if slice.role == "node" else slice.open_to
    return replace(slice, open_to=open_to, rules=slice.rules | {"moves": "hops"})
