"""What people look at: the report, the figures and the live page."""
