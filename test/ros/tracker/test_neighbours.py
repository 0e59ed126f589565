import itertools
import math
import time

from dist_tracking import Reading, msg
from dist_tracking.network.links import Inbox, LinkModel
from dist_tracking.node.member import Member
from dist_tracking.ros import qos
from dist_tracking.ros.convert import packet_to_ros
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.tracker.neighbours import Neighbours


def test_plain_rclpy_is_heard_a_cut_message_is_counted_and_a_departure_is_noticed(ros, square_fleet):
    fleet = square_fleet()
    member, sender = Member(fleet, "a1"), Member(fleet, "a2")
    neighbours = Neighbours(ros.add(PollingNode("tracker", "/a1")), member, Inbox("a1", LinkModel()))
    publisher = ros.node.create_publisher(msg.Gossip, "/a2/gossip", qos.NEIGHBOUR)
    (packet,) = sender.tick(time.time())

    def offer(wire):
        publisher.publish(wire)
        neighbours.deliver(time.time(), time.time())
        return member.health(time.time()).peers["a2"].delivery

    ros.until(lambda: offer(packet_to_ros(packet)))
    assert not neighbours.dropped
    ros.until(lambda: offer(b"\x00\x01" + bytes(30)) and neighbours.dropped["message: malformed"])
    assert neighbours.absent() == ["a4"]
    ros.node.destroy_publisher(publisher)
    ros.until(lambda: sorted(neighbours.absent()) == ["a2", "a4"])


def test_a_compact_posterior_is_still_published_on_gmm_for_whoever_listens(ros, square_fleet):
    sensors = square_fleet().document["sensors"].items()
    radios = {name: {"type": "rss", "position": entry["position"], "sigma": 4, "power": -60} for name, entry in sensors}
    member = Member(square_fleet(sensors=radios, filter="diffusion_particle", prior={"position": [3, 4]}), "a1")
    neighbours = Neighbours(ros.add(PollingNode("tracker", "/a1")), member, Inbox("a1", LinkModel()))
    heard, sent, beats = ros.listen(msg.GaussianMixture, "/a1/gmm", qos.NEIGHBOUR), [], itertools.count(2000)

    def beat():
        now = next(beats) / member.beat_rate
        member.observe(Reading(now, "a1", (-74.0 + 3.0 * math.sin(7.0 * now),)), now)
        packets = member.tick(now)
        sent.extend(packet.message for packet in packets)
        neighbours.send(packets)
        return any(len(message.weights) for message in heard)

    ros.until(beat)
    assert not any(len(getattr(message, "weights", ())) for message in sent)  # the filter sent none unpacked
