import time

from dist_tracking import msg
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
