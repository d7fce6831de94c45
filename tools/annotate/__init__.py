"""The local page for labelling a recording."""
