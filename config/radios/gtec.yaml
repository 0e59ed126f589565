# GTEC's ranging messages, which its Pozyx readers publish.
# Checked against Ranging.msg of GTEC-UDC/rosmsgs and the readers in GTEC-UDC/rosuwbranging.
#   dist-tracking up gtec.yaml
#   dist-tracking replay gtec.yaml BAG --out results
#
# One topic carries every anchor and tag, in millimetres and with no header. The paths fit ROS 2's `anchor_id` and
# ROS 1's `anchorId` alike. An `id` may be written in hexadecimal, though the message holds it as a signed number.
version: 1
rate: 20
target: {acceleration_density: 0.3, height: 1.0}
network: {topology: full}
sensors:
  a0: &anchor
    type: range
    id: 0x6036
    position: [0, 0, 2]
    sigma: 0.1
    topic: /gtec/toa/ranging
    fields: {id: anchor_id, target: tag_id, range: range (mm)}
  a1: {<<: *anchor, id: 0x6E2B, position: [8, 0, 2]}
  a2: {<<: *anchor, id: 0x6724, position: [8, 8, 2]}
  a3: {<<: *anchor, id: 0xA003, position: [0, 8, 2]}
