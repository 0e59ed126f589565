"""From a log to a new fleet file, which `edit` writes.

With a truth, `aided` leads: `samples` pairs it with the readings, and `sensors` fits a line to each.
With none, `unaided` leads: `adjustment` fits the `unknowns` and a `spline` to a `walk`, `determination` judges which
values the log has shown, and `outcome` turns those into keys.
"""
