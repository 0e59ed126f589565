"""Logs and bags on disk."""
