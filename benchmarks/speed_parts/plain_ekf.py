"""The script that a user would write instead of running `replay`: `python plain_ekf.py FLEET READINGS ESTIMATES`.

One central FilterPy EKF at constant velocity, which predicts and updates once for each range. It has no network, no
outlier test, no biases, no status and no report, and it imports nothing of dist_tracking.
"""

import csv
import sys

import numpy as np
import yaml
from filterpy.kalman import ExtendedKalmanFilter


def main(fleet_path, readings_path, estimates_path):
    with open(fleet_path) as file:
        fleet = yaml.safe_load(file)
    sensors, height, density = fleet["sensors"], fleet["target"]["height"], fleet["target"]["acceleration_density"]

    def apart(state, sensor):
        return np.array([state[0, 0], state[2, 0], height]) - sensor["position"]

    def expected(state, sensor):
        return np.array([[sensor.get("scale", 1.0) * np.linalg.norm(apart(state, sensor)) + sensor.get("offset", 0.0)]])

    def jacobian(state, sensor):
        offset = apart(state, sensor)
        east, north, _ = sensor.get("scale", 1.0) * offset / np.linalg.norm(offset)
        return np.array([[east, 0.0, north, 0.0]])

    ekf, last = ExtendedKalmanFilter(dim_x=4, dim_z=1), None  # the state is x, vx, y, vy
    ekf.x[::2, 0] = np.mean([sensor["position"][:2] for sensor in sensors.values()], axis=0)
    ekf.P *= 10.0
    with open(readings_path, newline="") as readings, open(estimates_path, "w", newline="") as estimates:
        writer = csv.writer(estimates)
        writer.writerow(["time", "x", "vx", "y", "vy", "var_x", "cov_xy", "var_y"])
        for row in csv.DictReader(readings):
            time, sensor = float(row["time"]), sensors[row["sensor"]]
            step, last = 0.0 if last is None else time - last, time
            ekf.F[0, 1] = ekf.F[2, 3] = step
            ekf.Q[:2, :2] = ekf.Q[2:, 2:] = density * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
            ekf.predict()
            ekf.update(float(row["range"]), jacobian, expected, sensor["sigma"] ** 2, args=sensor, hx_args=sensor)
            writer.writerow([time, *ekf.x[:, 0], ekf.P[0, 0], ekf.P[0, 2], ekf.P[2, 2]])


if __name__ == "__main__":
    main(*sys.argv[1:])
