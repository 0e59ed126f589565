"""How well a fleet tracks: metrics, bounds, smoothing, comparisons and layouts."""
