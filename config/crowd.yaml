# Six lidars around a 14 x 10 m foyer follow about ten people who carry nothing. Each lidar misses one person in ten,
# reports some who are not there, and cannot see through anybody. A guard wears a tag, which four UWB anchors read.
#   dist-tracking simulate config/crowd.yaml --out run1
version: 1
rate: 10
target: {motion: constant_velocity, acceleration_density: 0.3, height: 1.0}
area: [[0, 0], [14, 10]]
network: {topology: ring, loss: 0.3}
sensors:
  s1: {type: range_bearing, position: [0, 0], yaw: 0.62, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  s2: {type: range_bearing, position: [7, 0], yaw: 1.57, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  s3: {type: range_bearing, position: [14, 0], yaw: 2.52, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  a1: {type: range, position: [14, 3, 2.5], sigma: 0.1}
  a2: {type: range, position: [14, 7, 2.5], sigma: 0.1}
  s4: {type: range_bearing, position: [14, 10], yaw: -2.52, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  s5: {type: range_bearing, position: [7, 10], yaw: -1.57, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  s6: {type: range_bearing, position: [0, 10], yaw: -0.62, sigma: [0.08, 0.015], tagged: false, max_range: 11, field_of_view: 3.14}
  a3: {type: range, position: [0, 9, 2.5], sigma: 0.1}
  a4: {type: range, position: [0, 1, 2.5], sigma: 0.1}
simulation:
  rate: 5
  crowd: {people: 10}
  targets:
    guard: {path: {type: tour, speed: 0.8}}
