# The DWM1001 gateway's MQTT broker. The tag is only in the topic:
#   dwm/node/4cad/uplink/location {"position":{"x":6.95,"y":5.37,"z":1.02,"quality":52},"superFrameNumber":136}
# The gateway's source is closed. The payload was checked against the shell guide of LEAPS, who wrote its firmware, and
# the topic against published clients.
#   dist-tracking up dwm1001_gateway.yaml
#   dist-tracking replay dwm1001_gateway.yaml CAPTURE --out results
version: 1
rate: 10
target: {acceleration_density: 0.3, height: 1.0}
sensors:
  rtls: {type: position, sigma: 0.15}  # in the frame of the positions stored in the anchors
drivers:
  gateway:
    type: mqtt
    host: localhost  # the gateway's Raspberry Pi
    topic: dwm/node/{target}/uplink/location
    sensor: rtls
    fields: {x: position.x, y: position.y, valid: position.quality}  # a tag with no fix has a quality of 0
