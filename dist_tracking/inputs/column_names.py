"""What other programs call our columns, in lower case and with no separators."""

OTHER_NAMES: dict[str, tuple[str, ...]] = {
    "time": ("timestamp", "stamp", "datetime", "unixtime", "epoch", "headerstamp", "t", "ts", "date"),
    "sensor": (
        *("sensorid", "sensorname", "anchor", "anchorid", "anchorname", "ancid", "aid"),
        *("receiver", "receiverid", "scanner", "gateway", "station", "room", "label"),
    ),
    "target": ("targetid", "targetname", "tag", "tagid", "tagname", "tid", "beacon", "beaconid"),
    "range": ("distance", "dist", "dis", "rng", "distancefromtag"),
    "rss": ("rssi", "signalstrength", "rxpower"),
    "bearing": ("azimuth", "aoa", "angle"),
    "sensor_yaw": ("yaw", "heading"),
    "speed": ("linearvelocity", "forwardvelocity", "linearspeed", "linearx", "v"),
    "turn_rate": ("angularvelocity", "angularspeed", "angularz", "yawrate", "omega", "w"),
    "x": ("posx", "positionx", "east", "easting"),
    "y": ("posy", "positiony", "north", "northing"),
    "z": ("posz", "positionz", "height", "altitude", "elevation"),
}
# These may as well be the target's, or of something else, so they are suggested and not assumed. Those of odometry
# are assumed once a fleet file says that there is a robot.
ONLY_SUGGESTED = ("sensor_yaw", "z", "speed", "turn_rate")
# Taken only where there are robots that the fleet locates. Elsewhere a robot is as likely to be the target.
ROBOT_NAMES = {"sensor": ("robot", "robotid", "robotname"), "target": ("landmark", "landmarkid", "seen", "subject")}
# A hardware ID, of whichever end of the link.
ID_NAMES = ("id", "mac", "address", "addr", "deviceid", "device", "nodeid", "node")
