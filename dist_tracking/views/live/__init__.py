"""The live page: a `scene.Scene` that something fills, and a `server.Server` that shows it in a browser.

Nothing here knows of ROS; `ros/tools/viewer.py` fills the scene from a running fleet.
"""
