"""The pictures that commands draw with matplotlib, which is slow to import."""
