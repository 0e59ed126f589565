# A DWM1001 in passive mode on this computer's USB port. It overhears where every tag puts itself, but no ranges:
#   POS,0,4CAD,6.95,5.37,1.02,52,x0C
# Decawave's API guide does not show this line; it was checked against published captures of listeners.
#   dist-tracking up dwm1001_listener.yaml
#   dist-tracking replay dwm1001_listener.yaml CAPTURE --out results
#
# For a tag on the port, under the PANS firmware or that of LEAPS, see ../dwm1001.yaml.
version: 1
rate: 10
target: {acceleration_density: 0.3, height: 1.0}
sensors:
  rtls: {type: position, sigma: 0.15}  # in the frame of the positions stored in the anchors
drivers:
  listener: {type: dwm1001, port: /dev/ttyACM0, sensor: rtls}  # `targets: {4CAD: cart}` renames a tag
