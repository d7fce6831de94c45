"""Models: each explains a frame as one power spectrum per source."""
