# A cart drives round a hall with partitions. Four UWB anchors, a Bluetooth receiver and two robots track it.
#   dist-tracking up config/gazebo.yaml --gazebo --gui
version: 1
rate: 10
target: {motion: constant_velocity, acceleration_density: 0.3, height: 0.5}
area: [[0, 0], [14, 10]]
network: {topology: ring, loss: 0.3}
sensors:
  a1: {type: range, position: [0.3, 0.3, 2], sigma: 0.1}
  a2: {type: range, position: [13.7, 0.3, 2], sigma: 0.1}
  r1:  # no position: it moves, here on patrol
    type: range
    sigma: 0.1
    simulation:
      body: wheeled
      path: {type: waypoints, points: [[7, 6.5], [7, 3.5]], speed: 0.4, pause: 2}
  a3: {type: range, position: [13.7, 9.7, 2], sigma: 0.1}
  a4: {type: range, position: [0.3, 9.7, 2], sigma: 0.1}
  b1: {type: rss, position: [7, 9.7, 2], sigma: 4, power: -60}
  r2:  # it follows the cart, by its own node's track alone
    type: range_bearing
    sigma: [0.1, 0.03]
    simulation: {body: wheeled, follow: target, path: {type: still, position: [1.5, 7]}}
simulation:
  walls:
    height: 2
    lines:
      - [[0, 0], [14, 0], [14, 10], [0, 10], [0, 0]]
      - [[4.5, 3], [4.5, 7]]
      - [[9.5, 3.5], [9.5, 6.5], [11, 6.5]]
  targets:
    target:
      body: wheeled
      path: {type: waypoints, points: [[3, 1.7], [12, 1.7], [12.5, 8.3], [2.5, 8.3]], speed: 0.7}
