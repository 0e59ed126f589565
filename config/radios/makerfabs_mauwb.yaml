# Makerfabs MaUWB modules, with a tag or an anchor on this computer's USB port and its reports on (AT+SETRPT=1):
#   AT+RANGE=tid:0,mask:03,seq:205,range:(90,412,0,0,0,0,0,0),ancid:(0,1,-1,-1,-1,-1,-1,-1)
# Checked against the AT command manual 1.1.2 and the sketches of Makerfabs/MaUWB_ESP32S3-with-STM32-AT-Command.
#   dist-tracking up makerfabs_mauwb.yaml
#   dist-tracking replay makerfabs_mauwb.yaml CAPTURE --out results
#
# A sensor's `id` is the number that AT+SETCFG gave its anchor. A place in `range` is a slot, and `ancid` says whose.
version: 1
rate: 10
target: {acceleration_density: 0.3, height: 1.0}
network: {topology: full}
sensors:
  a0: {type: range, id: 0, position: [0, 0, 2], sigma: 0.1}
  a1: {type: range, id: 1, position: [8, 0, 2], sigma: 0.1}
  a2: {type: range, id: 2, position: [8, 8, 2], sigma: 0.1}
  a3: {type: range, id: 3, position: [0, 8, 2], sigma: 0.1}
drivers:
  module: {type: mauwb, port: /dev/ttyUSB0}  # a tag is called by its `tid`; `targets: {0: cart}` renames it
