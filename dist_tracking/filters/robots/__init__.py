"""Cooperative localisation: robots that find their poses from odometry, landmarks, anchors and one another."""
