# Pozyx, through the maker's ROS example range_info_pub.py.
# Checked against that script and msg/DeviceRange.msg of pozyxLabs/pozyx_ros.
#   dist-tracking up pozyx.yaml
#   dist-tracking replay pozyx.yaml BAG --out results
#
# A DeviceRange names no anchor: the script ranges to its one `destination_id`. So publish each anchor's ranges on a
# topic of its own. `distance` is in millimetres. `timestamp` counts from the device's start, and is not used.
#
# For a tag that solves by itself, use one sensor in place of the four. It takes PoseStamped and Odometry in metres as
# they are. The maker's pose_pub.py publishes a bare Pose in millimetres, which needs `fields`:
#   pozyx: {type: position, sigma: 0.15, topic: /pozyx_pose, fields: {x: position.x (mm), y: position.y (mm)}}
# GTEC's driver for Pozyx has an example of its own, gtec.yaml.
version: 1
rate: 20
target: {acceleration_density: 0.3, height: 1.0}
network: {topology: full}
sensors:
  a0: &anchor
    type: range
    position: [0, 0, 2]
    sigma: 0.1
    topic: pozyx_device_range  # a relative name is under the sensor's: /a0/pozyx_device_range
    fields: {range: distance (mm)}
  a1: {<<: *anchor, position: [8, 0, 2]}
  a2: {<<: *anchor, position: [8, 8, 2]}
  a3: {<<: *anchor, position: [0, 8, 2]}
