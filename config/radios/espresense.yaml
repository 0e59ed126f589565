# ESPresense nodes, one in each room, through their MQTT broker. The room is only in the topic:
#   espresense/devices/cart/kitchen {"id":"cart","rssi@1m":-65,"rssi":-71.50,"distance":2.11}
# Checked against src/main.cpp and src/BleFingerprint.cpp of ESPresense/ESPresense.
#   dist-tracking up espresense.yaml
#   dist-tracking replay espresense.yaml CAPTURE --out results
#
# `distance` is computed from `rssi`, so only that is used. Start `power` at the tag's `rssi@1m`, and then calibrate.
version: 1
rate: 5
target: {acceleration_density: 0.03, height: 1.0, lost_after: 15}  # a node reports a resting tag only every few seconds
area: [[0, 0], [8, 8]]
network: {topology: full}
sensors:  # named as the rooms are, or with the room as `id`
  kitchen: {type: rss, position: [0, 0, 2], sigma: 6, power: -65, exponent: 2.7}
  hall: {type: rss, position: [8, 0, 2], sigma: 6, power: -65, exponent: 2.7}
  office: {type: rss, position: [8, 8, 2], sigma: 6, power: -65, exponent: 2.7}
  living_room: {type: rss, position: [0, 8, 2], sigma: 6, power: -65, exponent: 2.7}
drivers:
  house:
    type: mqtt
    host: localhost
    # username: tracker
    # password_env: MQTT_PASSWORD  # the name of an environment variable; the password itself stays out of this file
    topic: espresense/devices/{target}/{sensor}
    targets: {cart: cart}  # by ESPresense's ID; every other device in earshot is ignored
