"""What each make of radio sends of a tag that walks among four anchors, in the shape that its maker defines."""

import json
import math

from bag_writer import START, header, store_with, write_bag

ANCHORS = [(0, 0, 2), (8, 0, 2), (8, 8, 2), (0, 8, 2)]
TIMES = [step / 10 for step in range(30)]
DEFINITIONS = {
    "nlink_parser/msg/LinktrackNode2": "uint8 role\nuint8 id\nfloat32 dis\nfloat32 fp_rssi\nfloat32 rx_rssi",
    "nlink_parser/msg/LinktrackNodeframe3": "uint8 role\nuint8 id\nuint32 local_time\nuint32 system_time\n"
    "float32 voltage\nLinktrackNode2[] nodes",
    "nlink_parser/msg/LinktrackTag": "uint8 role\nuint8 id\nfloat32[3] pos_3d\nfloat32[8] dis_arr",
    "nlink_parser/msg/LinktrackAnchorframe0": "uint8 role\nuint8 id\nuint32 local_time\nuint32 system_time\n"
    "float32 voltage\nLinktrackTag[] nodes",
    "pozyx_ros_examples/msg/DeviceRange": "uint32 timestamp\nuint32 distance\nint16 RSS",
    "crazyflie_interfaces/msg/LogDataGeneric": "std_msgs/Header header\nuint32 timestamp\nfloat32[] values",
}
GTEC = {
    "mcap": "int16 anchor_id\nint16 tag_id\nint32 range\nint32 seq\nfloat64 rss\nfloat64 error_estimation",
    "ros1": "int16 anchorId\nint16 tagId\nint32 range\nint32 seq\nfloat64 rss\nfloat64 errorEstimation",
}
ROOMS = ["kitchen", "hall", "office", "living_room"]


def place(time):
    return 2.0 + time, 3.0 + time / 2, 1.0


def ranges(time):
    return [math.dist(place(time), anchor) for anchor in ANCHORS]


def shuffled(time):
    """The anchors' numbers and ranges, in an order that changes with each round."""
    pairs, turn = list(enumerate(ranges(time))), round(time * 10) % 4
    return pairs[turn:] + pairs[:turn]


def nooploop(time):
    nodes = [{"role": 1, "id": number, "dis": metres, "rx_rssi": -80} for number, metres in shuffled(time)]
    yield "/nlink_linktrack_nodeframe2", "nlink_parser/msg/LinktrackNodeframe3", {"role": 2, "id": 5, "nodes": nodes}


def nooploop_console(time):
    nodes = [{"role": 2, "id": tag, "dis_arr": ranges(time) + [0] * 4} for tag in (0, 1)]
    yield "/nlink_linktrack_anchorframe0", "nlink_parser/msg/LinktrackAnchorframe0", {"role": 3, "nodes": nodes}


def pozyx(time):
    for number, metres in shuffled(time):
        fields = {"timestamp": round(time * 1000), "distance": round(metres * 1000), "RSS": -85}
        yield f"/a{number}/pozyx_device_range", "pozyx_ros_examples/msg/DeviceRange", fields


def crazyswarm2(time):
    yield "/cf231/ranging", "crazyflie_interfaces/msg/LogDataGeneric", header(time) | {"values": ranges(time)}


def gtec(time):
    for number, metres in shuffled(time):
        anchor = [0x6036, 0x6E2B, 0x6724, 0xA003 - 0x10000][number]
        fields = {"anchorId": anchor, "anchor_id": anchor, "tagId": 7, "tag_id": 7, "range": round(metres * 1000)}
        yield "/gtec/toa/ranging", "gtec_msgs/msg/Ranging", fields


def by_slot(time):
    """A driver whose topics are numbered by slot, and which names the anchor in the header."""
    for slot, (number, metres) in enumerate(shuffled(time)):
        yield f"/dwm1001/anchor{slot}", "sensor_msgs/msg/Range", header(time, f"1A0{number}") | {"range": metres}


def bag_of(radio, folder, form="mcap"):
    store = store_with(DEFINITIONS | {"gtec_msgs/msg/Ranging": GTEC[form]}, form)
    messages = [(time, *message) for time in TIMES for message in radio(time)]
    return write_bag(folder / ("run.bag" if form == "ros1" else "run"), store, messages, form)


def makerfabs_json(time):
    yield json.dumps({"links": [{"A": f"178{2 + number}", "R": f"{metres:.1f}"} for number, metres in shuffled(time)]})


def makerfabs_slots(time):
    yield json.dumps({"id": 1, "range": [round(metres * 100) for metres in ranges(time)] + [0] * 4})


def makerfabs_mauwb(time):
    centimetres = ",".join(str(round(metres * 100)) for _, metres in shuffled(time))
    anchors = ",".join(str(number) for number, _ in shuffled(time))
    yield f"AT+RANGE=tid:1,mask:1E,seq:63,range:(999,{centimetres},0,0,0),ancid:(0,{anchors},-1,-1,-1)"


def makerfabs_early_mauwb(time):
    centimetres = ",".join(str(round(metres * 100)) for metres in ranges(time))
    yield "OK"
    yield f"AT+RANGE=tid:1,mask:0F,seq:63,range:({centimetres},0,0,0,0),rssi:({'-77.93,' * 4}0.00,0.00,0.00,0.00)"


def dwm1001_listener(time):
    yield "POS,0,4CAD,{:.2f},{:.2f},{:.2f},52,x0C".format(*place(time))


def dwm1001_gateway(time):
    for tag, position in (("4cad", [*place(time), 52]), ("0090", ["NaN", "NaN", "NaN", 0])):
        payload = {"position": dict(zip(["x", "y", "z", "quality"], position)), "superFrameNumber": 136}
        yield f"dwm/node/{tag}/uplink/location {json.dumps(payload)}"


def strength(metres):
    return round(-65.0 - 27.0 * math.log10(metres), 2)


def espresense(time):
    for room, metres in zip(ROOMS, ranges(time)):
        for tag in ("cart", "irk:12ab"):
            payload = {"mac": "c47c8d6a01f2", "id": tag, "rssi@1m": -65, "rssi": strength(metres), "distance": 1.0}
            yield f"espresense/devices/{tag}/{room} {json.dumps(payload)}"


def capture_of(radio, folder):
    path = folder / "capture.txt"
    path.write_text("".join(f"{START + time:.6f} {line}\n" for time in TIMES for line in radio(time)))
    return path
