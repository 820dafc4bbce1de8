"""A ROS 2 node, made of a Cyclone DDS participant."""

from contextlib import nullcontext, suppress
from typing import Any, Self

from cyclonedds.core import (
    DDSException,
    DDSStatus,
    InstanceState,
    Policy,
    Qos,
    ReadCondition,
    SampleState,
    ViewState,
    WaitSet,
)
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic as DdsTopic
from rosbags.serde import SerdeError

from raycar_gym.ros.dds_config import cyclone_config, domain_id
from raycar_gym.ros.dds_types import dds_type
from raycar_gym.ros.graph import GRAPH, graph_typestore, node_entry
from raycar_gym.ros.loopback import listening_on_loopback
from raycar_gym.ros.messages import DEPTH, SECOND, Topic, decode, typestore
from raycar_gym.support.errors import UnavailableError, notice

_ANY_SAMPLE = SampleState.Any | ViewState.Any | InstanceState.Any
_LONGEST_WAIT = 0.1  # s, since Python takes no signal during one
_TYPE_HASH = b"typehash="  # Iron and later put this in each endpoint's user data


class Node:
    """Publishes bytes, and takes messages. It keeps to this machine, unless `network` is true."""

    def __init__(self, name: str, network: bool = False) -> None:
        self.name, self.domain = name, domain_id()
        try:
            with nullcontext() if network else listening_on_loopback():
                self._domain = Domain(self.domain, cyclone_config(network))
            self._participant = DomainParticipant(self.domain, Qos(Policy.Userdata(b"enclave=/;")))
        except DDSException as error:
            remedy = "Check the network and CYCLONEDDS_URI." if network else "Is loopback up?"
            raise UnavailableError(f"Cannot join DDS domain {self.domain}. {remedy}") from error
        self._arrivals = WaitSet(self._participant)
        self._writers: dict[Topic, DataWriter[Any]] = {}
        self._readers: dict[Topic, DataReader[Any]] = {}
        self._depths: dict[Topic, int] = {}
        # Cyclone checks what is written against the type. Both forms pass as the new one.
        graph = DdsTopic(self._participant, GRAPH.name, dds_type(graph_typestore(True), GRAPH.type))
        self._graph = DataWriter(self._participant, graph, _qos(GRAPH))
        self._has_new_peer = self._is_announced = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._domain.__del__()  # the binding has no other way to leave at once

    def advertise(self, topic: Topic) -> None:
        self._writers[topic] = DataWriter(self._participant, self._topic(topic), _qos(topic))
        self._is_announced = False

    def subscribe(self, topic: Topic, depth: int = DEPTH, is_reliable: bool = True) -> None:
        """A subscription that is not reliable hears publishers of both kinds."""
        qos, self._depths[topic] = _qos(topic, depth, is_reliable), depth
        self._readers[topic] = reader = DataReader(self._participant, self._topic(topic), qos)
        self._arrivals.attach(ReadCondition(reader, _ANY_SAMPLE))
        self._is_announced = False

    def publish(self, topic: Topic, data: bytes) -> None:
        writer = self._writers[topic]
        writer.write(writer.data_type(data))

    def take(self, topic: Topic) -> list[Any]:
        """The messages that have come since the last call, the oldest first."""
        messages = []
        # Only once, since a node that publishes without a pause never leaves the queue empty.
        for sample in self._readers[topic].take(self._depths[topic]):
            try:
                if sample.sample_info.valid_data:  # or else it says that a publisher has left
                    messages.append(decode(topic.type, sample.encoded))
            except SerdeError:
                notice(f"A message on {topic.name} was dropped: it is no valid {topic.type}.")
        return messages

    def wait(self, seconds: float) -> None:
        """Sleep until there is a message to take, for `seconds` at most."""
        self._announce()
        self._arrivals.wait(round(min(max(seconds, 0), _LONGEST_WAIT) * SECOND))

    def has_new_match(self, topic: Topic) -> bool:
        """Whether another node has joined or left a topic since the last call."""
        if topic in self._writers:
            return bool(self._writers[topic].take_status(DDSStatus.PublicationMatched))
        return bool(self._readers[topic].take_status(DDSStatus.SubscriptionMatched))

    def flush(self, topic: Topic, seconds: float) -> None:
        """Wait until every reliable subscriber has what was published, for `seconds` at most."""
        with suppress(AttributeError):  # which the binding raises by mistake, on a timeout
            self._writers[topic].wait_for_acks(round(seconds * SECOND))

    def _topic(self, topic: Topic) -> DdsTopic[Any]:
        return DdsTopic(self._participant, f"rt{topic.name}", dds_type(typestore(), topic.type))

    def _announce(self) -> None:
        graph = self._graph
        if not self._has_new_peer and graph.take_status(DDSStatus.PublicationMatched):
            peers = map(graph.get_matched_subscription_data, graph.get_matched_subscriptions())
            if any(peer and _is_new(peer.qos) for peer in peers):
                self._has_new_peer, self._is_announced = True, False
        if not self._is_announced:
            readers = [reader.guid.bytes for reader in self._readers.values()]
            writers = [writer.guid.bytes for writer in self._writers.values()]
            own = self._participant.guid.bytes
            entry = node_entry(self.name, own, readers, writers, self._has_new_peer)
            graph.write(graph.data_type(entry))
            self._is_announced = True


def _is_new(qos: Qos) -> bool:
    return any(isinstance(each, Policy.Userdata) and _TYPE_HASH in each.data for each in qos)


def _qos(topic: Topic, depth: int = DEPTH, is_reliable: bool = True) -> Qos:
    return Qos(
        Policy.Reliability.Reliable(SECOND // 10) if is_reliable else Policy.Reliability.BestEffort,
        Policy.Durability.TransientLocal if topic.is_latched else Policy.Durability.Volatile,
        Policy.History.KeepLast(1 if topic.is_latched else depth),
        Policy.DataRepresentation(use_cdrv0_representation=True),
        Policy.Userdata(_TYPE_HASH + f"{typestore().hash_rihs01(topic.type)};".encode()),
    )
