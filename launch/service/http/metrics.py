"""A standing market's figures in Prometheus's format."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..service import Service

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._registry = CollectorRegistry()
        self._registry.register(self)
        about = "From the arrival of a change until the agents sleep."
        settling = Histogram("haggler_settle_seconds", about, buckets=_BUCKETS, registry=self._registry)
        service.on_settled = settling.observe

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        service, publication = self._service, self._service.publication
        figures, view = service.registry.figures, publication.view
        yield GaugeMetricFamily("haggler_epoch", "The changes accepted so far.", figures.epoch)
        yield GaugeMetricFamily("haggler_settled", "1 if no move is left after them.", service.settled())
        yield GaugeMetricFamily("haggler_parties", "Users and nodes in the market.", len(figures.parties))
        about = "Parties whose agents have missed heartbeats, or were dropped and are not back."
        yield GaugeMetricFamily("haggler_silent_parties", about, len(publication.silent))
        yield _by_name(
            "haggler_party_silent", "1 for each of them.", "party", dict.fromkeys(publication.silent, 1)
        )
        about = "States that were not shown, because they broke a limit."
        yield CounterMetricFamily("haggler_withheld_states", about, publication.withheld)
        if view is None:
            return
        yield CounterMetricFamily("haggler_deals", "Deals since the opening.", view.progress.deals)
        yield CounterMetricFamily("haggler_messages", "Messages between agents.", view.progress.messages)
        if view.ending.welfare is not None:
            yield GaugeMetricFamily("haggler_welfare", "As of the last whole deal.", view.ending.welfare)
        if reference := (service.follower.of(view) or [None])[0]:
            yield GaugeMetricFamily(
                "haggler_reference", "What the welfare is compared with.", reference.value
            )
            if reference.optimum is not None:
                yield GaugeMetricFamily("haggler_optimum", "Beside an equilibrium.", reference.optimum)
        loads = {name: node.load for name, node in view.ending.nodes.items()}
        yield _by_name("haggler_node_load", "What each node or link carries.", "node", loads)


def _by_name(metric: str, about: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(metric, about, labels=[label])
    for name, value in values.items():
        family.add_metric([name], value)
    return family
