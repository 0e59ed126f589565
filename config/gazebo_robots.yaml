# Four robots with nothing but wheel odometry and a UWB radio locate themselves, and track a cart. They range to each
# other, to the cart and to four beacons, which are no nodes. r3 and r4 hear no beacon, and r2 is not told its start.
#   dist-tracking up config/gazebo_robots.yaml --gazebo --gui
version: 1
rate: 10
target: {motion: constant_velocity, acceleration_density: 0.3, height: 0.5}
area: [[0, 0], [14, 10]]
network: {topology: ring, loss: 0.3}
landmarks: {b1: [0.3, 0.3, 2], b2: [13.7, 0.3, 2], b3: [13.7, 9.7, 2], b4: [0.3, 9.7, 2]}
sensors:
  r1:
    type: range
    sigma: 0.1
    odometry: {sigma: [0.03, 0.05]}
    start: [1.5, 1.5, 0]
    simulation: {path: {type: waypoints, points: [[1.5, 1.5], [5, 1.5], [1.5, 4]], speed: 0.5}}
  r2:
    type: range
    sigma: 0.1
    odometry: {sigma: [0.03, 0.05]}
    simulation: {path: {type: waypoints, points: [[12.5, 1.5], [12.5, 4], [9, 1.5]], speed: 0.5}}
  r3:
    type: range
    sigma: 0.1
    odometry: {sigma: [0.03, 0.05]}
    start: [12.5, 8.5, 3.14]
    simulation: {reads_landmarks: false, path: {type: waypoints, points: [[12.5, 8.5], [9, 8.5], [12.5, 6]], speed: 0.5}}
  r4:
    type: range
    sigma: 0.1
    odometry: {sigma: [0.03, 0.05]}
    start: [1.5, 8.5, -1.57]
    simulation: {reads_landmarks: false, path: {type: waypoints, points: [[1.5, 8.5], [1.5, 6], [5, 8.5]], speed: 0.5}}
simulation:
  walls:
    lines:
      - [[0, 0], [14, 0], [14, 10], [0, 10], [0, 0]]
  targets:
    cart:
      body: wheeled
      path: {type: waypoints, points: [[4.5, 3.5], [9.5, 3.5], [9.5, 6.5], [4.5, 6.5]], speed: 0.7}
