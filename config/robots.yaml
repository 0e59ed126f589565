# Five robots locate themselves in a 16 x 12 m hall, with no map and no motion capture. Each has wheel odometry and a
# camera that reads the others. Only r1 and r2 also read the landmarks. All of them track a cart.
#   dist-tracking simulate config/robots.yaml --out run1
version: 1
rate: 10
target: {motion: constant_velocity, acceleration_density: 0.3, height: 0.3}
area: [[0, 0], [16, 12]]
network: {topology: ring, loss: 0.3}
landmarks: {l1: [0, 0], l2: [8, 0], l3: [16, 0], l4: [16, 12], l5: [8, 12], l6: [0, 12]}
sensors:
  r1: {type: range_bearing, sigma: [0.1, 0.02], max_range: 9, odometry: {sigma: [0.03, 0.05]}, start: [2, 2, 0], simulation: {reads_landmarks: true}}
  r2: {type: range_bearing, sigma: [0.1, 0.02], max_range: 9, odometry: {sigma: [0.03, 0.05]}, start: [14, 10, 3.14], simulation: {reads_landmarks: true}}
  r3: {type: range_bearing, sigma: [0.1, 0.02], max_range: 9, odometry: {sigma: [0.03, 0.05]}, start: [14, 2, 1.57]}
  r4: {type: range_bearing, sigma: [0.1, 0.02], max_range: 9, odometry: {sigma: [0.03, 0.05]}, start: [2, 10, -1.57]}
  r5: {type: range_bearing, sigma: [0.1, 0.02], max_range: 9, odometry: {sigma: [0.03, 0.05]}}  # it is not told its start
simulation:
  reads_landmarks: false
  odometry_error: {scale: 0.02, turn_bias: 0.005}
  targets:
    cart: {path: {type: tour, speed: 0.7}}
