"""Random changes of every kind to a standing market of `contracts` or `rates`."""

from msgspec.structs import replace

import haggler
from haggler.economy.rates.shortest_paths import link_map_of
from haggler.launch.catalogue import sources


class Changes:
    """Calling it makes one change and returns its kind. Figures vary around their first values."""

    nodes_key = "nodes"

    def __init__(self, market, random):
        self.market, self.random = market, random
        start = sources.to_plain(market.figures.scenario)
        self.users = {user["name"]: user for user in start["users"]}
        self.nodes = {node["name"]: node for node in start[self.nodes_key]}
        self.sizes = len(self.users), len(self.nodes)

    def __call__(self):
        kind = self.random.choice([*self.user_kinds, *self.node_kinds, "user_traffic", "node_traffic"])
        if kind == "user_traffic":
            return self._come_or_go("user", self.users, self.sizes[0], 0.3)
        if kind == "node_traffic":
            return self._come_or_go("node", self.nodes, self.sizes[1], 0.15)
        return self.patch(kind)

    def patch(self, kind):
        entries = self.users if kind in self.user_kinds else self.nodes
        name = self.random.choice(self.present(entries))
        self.market.patch(name, **getattr(self, kind)(entries[name]))
        return kind

    def present(self, names):
        return [name for name in names if name in self.market.figures.parties]

    def scaled(self, figure):
        return figure * 2 ** self.random.uniform(-1, 1)

    def paths(self, user):
        """Those of another user, and one through any node, so that new nodes come into use."""
        other = self.users[self.random.choice(list(self.users))]
        return {"paths": [*other.get("paths", ()), self.random.sample(list(self.nodes), 2)]}

    def _come_or_go(self, role, entries, size, churn):
        present = self.present(entries)
        absent = [name for name in entries if name not in present]
        if len(present) > max(size * (1 - churn), 1) and (len(present) > size or self.random.random() < 0.5):
            self.market.leave(self.random.choice(present))
            return f"{role} leaves"
        returns = absent and (self.random.random() < 0.7 or len(entries) > 1.5 * size)
        name = self.random.choice(absent) if returns else f"{role} {len(entries)}"
        entries.setdefault(name, entries[self.random.choice(list(entries))] | {"name": name})
        self.market.change(joining={name: (role, entries[name])})
        return f"{role} returns" if returns else f"new {role}"

    def fresh(self, **rules):
        """A new run on the same figures. A scenario cannot list a user that has no way to go."""
        scenario = self.market.view.scenario
        users = tuple(self.connected(scenario))
        rules = {"reference_seconds": 0, **rules}
        return haggler.run(replace(scenario, users=users), simulate=True, rules=rules) if users else None


class ContractChanges(Changes):
    user_kinds = ("traffic", "value", "paths", "ends")
    node_kinds = ("cost", "capacity")

    def traffic(self, user):
        return {"traffic": self.scaled(user["traffic"])}

    def value(self, user):
        return {"value": self.scaled(user["value"])}

    def ends(self, user):
        source, target = self.random.sample(list(self.nodes)[: self.sizes[1]], 2)
        return {"source": source, "target": target}

    def cost(self, node):
        return {"cost": node["cost"] | {"scale": self.scaled(node["cost"]["scale"])}}

    def capacity(self, node):
        load = self.market.view.present[node["name"]].standing.load
        return {"capacity": self.random.choice([None, load * self.random.uniform(0.3, 1.2)])}

    def connected(self, scenario):
        return (replace(user, source=None, target=None) for user in scenario.users if user.paths)


class RateChanges(Changes):
    nodes_key = "links"
    user_kinds = ("traffic", "utility", "paths", "ends")
    node_kinds = ("price",)

    def traffic(self, user):
        return {"traffic": self.scaled(user.get("traffic", 1.0)), "utility": None}

    def utility(self, user):
        curve = user.get("utility", {"kind": "log", "scale": 5.0, "rate": 1.0})
        key = "slope" if "slope" in curve else "scale"
        return {"utility": curve | {key: self.scaled(curve[key])}, "traffic": None}

    def paths(self, user):
        return super().paths(user) if "paths" in user else self.ends(user)

    def ends(self, user):
        junctions = list(dict.fromkeys(link["source"] for link in self.nodes.values()))
        source, target = self.random.sample(junctions, 2)
        return {"source": source, "target": target}

    def price(self, link):
        key = "slope" if "slope" in link["price"] else "free_time"
        return {"price": link["price"] | {key: self.scaled(link["price"][key])}}

    def connected(self, scenario):
        link_map, hops = link_map_of(scenario), dict.fromkeys(scenario.curves(), 1.0)
        for user in scenario.users:
            if user.paths or (user.paths is None and link_map.cheapest(hops, user.source, user.target)):
                yield user


def published(market, name):
    """A party's standings in the states that were published under the last change's figures."""
    return [view.present[name].standing for view in market.views if view.epoch == market.figures.epoch]
