"""Runs the trained guides, one step at a time. tools/training trains them.

cells         how a network divides the spectrum
features      what it sees of each cell
evidence      what it may also see: what the dictionaries explain
timbre        a smaller network, whose likeness of each frame to each example it may see too
architecture  its description: a list of layers
program       turns a description and weights into a list of operations
layers        the kernels of those operations
affinity      matches a network's outputs to sources that the user named
"""
