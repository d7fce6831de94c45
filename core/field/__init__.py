"""Finds animals' calls in outdoor sound. These methods are Unbraid's own.

whistles    how surely each tracked partial is a tone, and whether it glides
background  wind, water and traffic, by a robust online Itakura-Saito NMF
standout    each cell's share of call, from how it stands out of that background
naming      which known animal a call belongs to
notes       the connected cells that stand out of a spectrogram
outlines    a box around each call
smoothing   averages over neighbouring bands
"""
