"""Who hears a node. The other machine is a second private network, at the end of a veth pair."""

import platform
import re
import subprocess
import sys

import pytest
from cyclonedds.core import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from rosbags.typesys import Stores, get_typestore

from raycar_gym.ros.dds_config import domain_id
from raycar_gym.ros.graph import GRAPH
from raycar_gym.support.errors import InputError
from tests.ros.peers import Peer

CHATTER = """
import sys, time
from raycar_gym.ros.messages import STRING, Topic, encode
from raycar_gym.ros.node import Node

topic, node, heard = Topic("/chat", STRING), Node(sys.argv[1], "--network" in sys.argv), []
node.advertise(topic)
node.subscribe(topic)
while True:
    node.publish(topic, encode(STRING, data=node.name))
    node.wait(0)
    time.sleep(0.05)
    for message in node.take(topic):
        heard.append(message.data)
        if heard.count(message.data) in (1, 50):
            print(f"{heard.count(message.data)} from {message.data}.", flush=True)
"""


def chatter(*arguments):
    return [sys.executable, "-c", CHATTER, *arguments]


def peers(address):
    listed = f'<Peers><Peer Address="{address}"/></Peers>'
    return f"<Discovery><ParticipantIndex>auto</ParticipantIndex>{listed}</Discovery>"


@pytest.mark.isolated
def test_only_the_network_option_reaches_another_machine(start):
    setup = """echo made; until ip link set far up 2>/dev/null; do sleep 0.1; done
        ip link set lo up && ip address add 10.9.0.2/24 dev far && exec "$@" """
    remote = start(
        ["unshare", "-n", "sh", "-c", setup, "sh", *chatter("remote", "--network")],
        CYCLONEDDS_URI=peers("10.9.0.1"),
    ).until_it_says("made")
    wiring = "ip address add 10.9.0.1/24 dev near && ip link set near up"
    pair = f"ip link add near type veth peer name far netns {remote.pid}"
    subprocess.run(f"{pair} && {wiring}", shell=True, check=True)
    remote.until_it_says("1 from remote.")

    local = start(chatter("local"), CYCLONEDDS_URI=peers("10.9.0.2"))
    neighbour = start(chatter("neighbour"))
    elsewhere = start(chatter("elsewhere"), ROS_DOMAIN_ID="1")
    elsewhere.until_it_says("50 from elsewhere.")
    local.until_it_says("50 from neighbour.")
    lifted = start(chatter("lifted", "--network"))
    lifted.until_it_says("50 from remote.")
    remote.until_it_says("50 from lifted.")

    assert "CYCLONEDDS_URI is ignored" in local.output
    for process in local, neighbour:
        assert "remote" not in process.output and "elsewhere" not in process.output
    for process in remote, elsewhere:
        assert "local" not in process.output and "neighbour" not in process.output


@pytest.mark.isolated
def test_by_default_it_listens_only_on_loopback():
    if [int(part) for part in re.findall(r"\d+", platform.release())[:2]] < [5, 7]:
        pytest.skip("an older Linux lets only root bind a socket to a device")
    with Peer({}):
        listed = subprocess.check_output(["ss", "--udp", "--all", "-nH"], text=True)
    addresses = {line.split()[3].rpartition(":")[0] for line in listed.splitlines()}
    assert addresses == {"127.0.0.1", "0.0.0.0%lo"}


@pytest.mark.isolated
def test_a_peer_from_before_iron_gets_the_graph_entry_that_it_can_read(start):
    start(chatter("chatter"))
    peer = Peer({})
    topic = Topic(peer._participant, GRAPH.name, peer._graph.data_type)
    qos = Qos(Policy.Reliability.Reliable(0), Policy.Durability.TransientLocal)
    reader = DataReader(peer._participant, topic, qos)  # with no hash of its type, as in Humble
    peer.until(reader.read)
    entry = get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr(reader.read()[0].encoded, GRAPH.type)
    assert [node.node_name for node in entry.node_entities_info_seq] == ["chatter"]


@pytest.mark.parametrize(("text", "domain"), [("", 0), (" 42 ", 42), ("232", 232)])
def test_the_domain_comes_from_the_environment(monkeypatch, text, domain):
    monkeypatch.setenv("ROS_DOMAIN_ID", text)
    assert domain_id() == domain


@pytest.mark.parametrize("text", ["233", "-1", "1.5", "one", "٣", "9" * 20])
def test_another_domain_is_refused(monkeypatch, text):
    monkeypatch.setenv("ROS_DOMAIN_ID", text)
    with pytest.raises(InputError, match="ROS_DOMAIN_ID must be a whole number from 0 to 232"):
        domain_id()
