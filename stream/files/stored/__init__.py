"""The files that Unbraid keeps: profiles, trained networks and checkpoints.

`archive` is their one container, and `atomic` writes any file all at once or not at all. `text` decodes the
text files that users write, and `code_pages` guesses the encoding of old ones.
"""
