"""Bags written by rosbags, which our own readers of their files do not use."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000  # s


def store_with(definitions, form="mcap"):
    """The standard types, and those of `definitions`: the text of a .msg file by its type."""
    store = get_typestore(Stores.ROS1_NOETIC if form == "ros1" else Stores.ROS2_JAZZY)
    for kind, text in definitions.items():
        store.register(get_types_from_msg(text, kind))
    return store


def build(store, kind, fields):
    """A message with `fields`, given as nested dicts, and zeros elsewhere."""
    values = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        if node.name == "BASE":
            values[name] = fields.get(name, "" if detail[0] == "string" else 0)
        elif node.name == "NAME":
            values[name] = build(store, detail, fields.get(name, {}))
        elif detail[0][0].name == "NAME":
            values[name] = [build(store, detail[0][1], item) for item in fields.get(name, [])]
        else:
            values[name] = np.array(fields.get(name, [0] * detail[1]), dtype=detail[0][1][0])
    return store.types[kind](**values)


def header(time, frame="map"):
    return {"header": {"stamp": {"sec": START + int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": frame}}


def write_bag(path, store, messages, form="mcap", compression=None, lag=0):
    """`messages` are each a time after START, a topic, a type, and fields or bytes. They are written in that order."""
    if form == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
        writer.chunk_threshold = 4000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[form.upper()])
        serialize = store.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        topics = {(topic, kind): None for _, topic, kind, _ in messages}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in topics}
        for time, topic, kind, fields in messages:
            data = fields if isinstance(fields, bytes) else serialize(build(store, kind, fields), kind)
            writer.write(connections[topic], (START + lag) * 10**9 + round(time * 1e9), data)
    return path
