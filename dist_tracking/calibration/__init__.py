"""From a log whose truth is known to a new fleet file: `samples` pairs the two, `sensors` fits, `edit` writes."""
