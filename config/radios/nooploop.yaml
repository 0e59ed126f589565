# Nooploop LinkTrack, through its driver nlink_parser, with the tag's protocol set to Node_Frame2 or Node_Frame3.
# Checked against msg/LinktrackNodeframe2.msg and LinktrackNode2.msg of nooploop-dev/nlink_parser.
#   dist-tracking up nooploop.yaml
#   dist-tracking replay nooploop.yaml BAG --out results
#
# `nodes` holds only the anchors that answered, in any order, so each is found by its `id` and not by its place.
# The messages have no header, and are timed by their arrival.
#
# Under Tag_Frame0 the eight places do belong to anchors 0 to 7, and an anchor that did not answer reads zero:
#   a2: {..., topic: /nlink_linktrack_tagframe0, fields: {range: "dis_arr[2]"}}
# At an anchor or the console, Anchor_Frame0 holds every tag:
#   a2: {..., topic: /nlink_linktrack_anchorframe0, fields: {target: "nodes[].id", range: "nodes[].dis_arr[2]"}}
version: 1
rate: 20
target: {acceleration_density: 0.3, height: 1.0}
network: {topology: full}
sensors:
  a0: &anchor
    type: range
    id: 0
    position: [0, 0, 2]
    sigma: 0.1
    topic: /nlink_linktrack_nodeframe2
    fields: {id: "nodes[].id", range: "nodes[].dis"}  # add `target: id` if several tags publish here
  a1: {<<: *anchor, id: 1, position: [8, 0, 2]}
  a2: {<<: *anchor, id: 2, position: [8, 8, 2]}
  a3: {<<: *anchor, id: 3, position: [0, 8, 2]}
