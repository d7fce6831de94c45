"""The files that Unbraid keeps. `archive` is the container of them all, and `guide` holds a trained network.

`migrations` turns what earlier releases stored into today's form.
"""
