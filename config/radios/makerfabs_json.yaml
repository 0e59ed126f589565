# Makerfabs ESP32 UWB boards, with the maker's indoor positioning sketch. Its tag reports
#   {"links":[{"A":"1782","R":"2.1"},{"A":"1783","R":"3.4"}]}
# Checked against example/IndoorPositioning/udp_uwb_tag/link.cpp of Makerfabs/Makerfabs-ESP32-UWB.
#   dist-tracking up makerfabs_json.yaml
#   dist-tracking replay makerfabs_json.yaml CAPTURE --out results
#
# `A` is an anchor's short address, in hexadecimal, and `R` is in metres. The sketch sends this over Wi-Fi.
# Have it print the same text with Serial.println, or put a `command` that prints it in place of `port`.
#
# The MaUWB sketch get_range.ino prints {"id":1,"range":[412,0,30,0,0,0,0,0]}, in centimetres and by slot. With the
# slots' numbers as the sensors' IDs, that is
#   fields: {target: id, range: "range[] (cm)"}
version: 1
rate: 10
target: {acceleration_density: 0.3, height: 1.0}
network: {topology: full}
sensors:
  a0: {type: range, id: "1782", position: [0, 0, 2], sigma: 0.15}
  a1: {type: range, id: "1783", position: [8, 0, 2], sigma: 0.15}
  a2: {type: range, id: "1784", position: [8, 8, 2], sigma: 0.15}
  a3: {type: range, id: "1785", position: [0, 8, 2], sigma: 0.15}
drivers:
  tag: {type: lines, port: /dev/ttyUSB0, fields: {id: "links[].A", range: "links[].R"}}
