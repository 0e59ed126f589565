"""The colours, dashes and markers of every picture."""

# Okabe and Ito's colours, which stay apart under colour blindness; dashes keep them apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)), (0, (1, 3)))
MARKERS = "osD^vPX"
MOST_LABELS = 30  # more names would hide the picture
