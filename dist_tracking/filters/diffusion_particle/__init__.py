"""The event-triggered diffusion particle filter of Song, Wang, Wang, Alsaadi and Shan."""
