"""Live devices: the formats that they print, and the ports and programs that their bytes come from."""
