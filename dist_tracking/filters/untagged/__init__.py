"""Tracking what carries no tag, from scans of anonymous detections. `crowd.py` joins the pieces."""
