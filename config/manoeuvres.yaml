# A cart that drives straight and then turns on the spot, ranged once a second: where the mixture UKF's mixture pays.
# After a corner the readings fit "it turned" and "they were noisy" alike, and each is kept as a component until
# later readings decide. See docs/papers/li-jia.md.
#   dist-tracking up manoeuvres.yaml --simulate
#   ros2 topic echo /a1/gmm --field weights
version: 1
rate: 1
target: {motion: constant_velocity, acceleration_density: 0.0005, height: 0}
filter: {type: gaussian_mixture_ukf, components: 8, manoeuvre_probability: 0.05, manoeuvre_scale: 50}
network: {topology: ring, loss: 0.3}
sensors:
  a1: {type: range, position: [0, 0], sigma: 1}
  a2: {type: range, position: [40, 0], sigma: 1}
  a3: {type: range, position: [40, 30], sigma: 1}
  a4: {type: range, position: [0, 30], sigma: 1}
simulation:
  targets:
    cart: {path: {type: waypoints, points: [[5, 5], [35, 5], [35, 25], [5, 25]], speed: 1}}
