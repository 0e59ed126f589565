# A Crazyflie with a Loco deck in two-way ranging mode, through Crazyswarm2.
# Checked against crazyflie_interfaces/msg/LogDataGeneric.msg of IMRCLab/crazyswarm2, and the log group `ranging` in
# lpsTwrTag.c of bitcraze/crazyflie-firmware.
#   dist-tracking up crazyswarm2.yaml
#   dist-tracking replay crazyswarm2.yaml BAG --out results
#
# In Crazyswarm2's crazyflies.yaml, under `firmware_logging`:
#   custom_topics:
#     ranging:
#       frequency: 20
#       vars: ["ranging.distance0", "ranging.distance1", "ranging.distance2", "ranging.distance3"]
#
# `values` follows the order of `vars`, not the anchors' numbers, so keep the two files in step. The firmware holds an
# anchor's last range when it stops answering, and the tracker then reports that sensor as stuck.
version: 1
rate: 20
target: {acceleration_density: 3}  # with no height it is tracked in 3-D, so mount the anchors high and low
network: {topology: full}
sensors:
  a0: &anchor
    type: range
    position: [0, 0, 0.2]
    sigma: 0.1
    topic: {cf231: /cf231/ranging}  # one entry for each drone
    fields: {range: "values[0]"}
  a1: {<<: *anchor, position: [8, 0, 2.5], fields: {range: "values[1]"}}
  a2: {<<: *anchor, position: [8, 8, 0.2], fields: {range: "values[2]"}}
  a3: {<<: *anchor, position: [0, 8, 2.5], fields: {range: "values[3]"}}
