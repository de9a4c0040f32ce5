"""Contact graphs: drawing them, checking them, and counting their pieces.

networkx is imported only for a graph that is not complete, so that a run starts sooner.
"""

import itertools
import math
from collections import Counter
from random import Random

from msgspec.structs import replace

from ...errors import InputError, quoted
from ...scenario import check_known
from ..scenario import Barter, Shape, User

Pairs = tuple[tuple[str, str], ...]


def draw(shape: Shape, names: list[str], seed: int, degree: float | None = None) -> Pairs:
    """A connected graph. `degree` is the mean one of an Erdős–Rényi graph or a small world."""
    import networkx as nx

    count, random = len(names), Random(f"barter contacts {seed}")
    if count < 3 or shape == "complete":
        graph = nx.complete_graph(count)
    elif shape == "ring":
        graph = nx.cycle_graph(count)
    elif shape == "tree":
        graph = nx.random_labeled_tree(count, seed=random)
    elif shape == "grid":
        width = math.isqrt(count - 1) + 1
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, width)).subgraph(range(count))
    elif shape == "small-world":
        graph = nx.watts_strogatz_graph(count, min(max(round(degree or 4), 2), count), 0.1, seed=random)
    else:
        # Section 5.1: a mean degree of a quarter of the users.
        graph = nx.gnp_random_graph(count, min((degree or count / 4) / (count - 1), 1), seed=random)
    # Section 2.2 asks for a connected graph.
    for one, other in itertools.pairwise(sorted(map(sorted, nx.connected_components(graph)))):
        graph.add_edge(random.choice(one), random.choice(other))
    return tuple((names[one], names[other]) for one, other in sorted(map(sorted, graph.edges)))


def check(pairs: Pairs, names: list[str]) -> None:
    known = dict.fromkeys(names)
    for index, pair in enumerate(pairs):
        if pair[0] == pair[1]:
            raise InputError(f"{quoted(pair[0])} cannot be its own contact", f"contacts[{index}]")
        # A newcomer's scenario names contacts in the run that it joins.
        if not (len(names) == 1 and names[0] in pair):
            for side, name in enumerate(pair):
                check_known(name, known, "user", f"contacts[{index}][{side}]")


def named_contacts(scenario: Barter) -> dict[str, dict[str, None]]:
    """Those with whom each user is listed; nobody, where everyone knows everyone."""
    contacts: dict[str, dict[str, None]] = {user.name: {} for user in scenario.users}
    for one, other in () if isinstance(scenario.contacts, str) else scenario.contacts:
        contacts.setdefault(one, {})[other] = contacts.setdefault(other, {})[one] = None
    return contacts


def pieces(scenario: Barter) -> list[Barter]:
    """The groups of users between which no good can pass, each with the goods that it starts with."""
    if isinstance(scenario.contacts, str):
        return [scenario]
    import networkx as nx

    graph = nx.from_dict_of_lists(named_contacts(scenario)).subgraph(user.name for user in scenario.users)
    if len(groups := list(nx.connected_components(graph))) == 1:
        return [scenario]
    return [among(scenario, tuple(user for user in scenario.users if user.name in group)) for group in groups]


def among(scenario: Barter, users: tuple[User, ...]) -> Barter:
    """The scenario of these users alone, with just the goods that they hold or look after."""
    users = tuple(replace(user, values=user.values_by_name(scenario.goods)) for user in users)
    stock, names = Counter(dict.fromkeys(scenario.goods, 0)), {user.name for user in users}
    for user in users:
        stock.update(Counter(user.holds) + Counter(user.spare))
    absent = tuple(good for good, count in stock.items() if not count)
    scenario = replace(scenario, absent=absent, users=users, standing=False, forgotten=False)
    if not isinstance(scenario.contacts, str):
        scenario = replace(scenario, contacts=tuple(pair for pair in scenario.contacts if names >= set(pair)))
    if scenario.limited:
        return replace(scenario, goods=tuple(stock), copies=dict(+stock))
    # Without limits one user may hold a newcomer's second copy too, so that counts as another good.
    return replace(scenario, goods=tuple(good for good, count in stock.items() for _ in range(count or 1)))
