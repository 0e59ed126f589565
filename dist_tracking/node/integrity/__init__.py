"""The one rule for `tracking`, whichever filter made the track: the readings pin the target down and agree with it."""
