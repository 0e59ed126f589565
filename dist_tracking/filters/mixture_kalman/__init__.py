"""The mixture Kalman filter by consensus of Yu (2016)."""
