"""The Gaussian-mixture unscented Kalman filter by consensus of Li and Jia (2012)."""
