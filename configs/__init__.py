"""The presets and the trained guides that they name."""
