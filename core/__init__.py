"""The mathematics and its kernels: arrays in, arrays out. docs/bibliography.md cites the papers in full.

compile    how kernels become machine code, and the arithmetic that they share
signal     the STFT, the noise floor, stereo position, assignment
sinusoids  peaks, partials and their resynthesis
nmf        non-negative factorisations, online and in batch
grouping   which partials belong to one source
pitch      one or several pitches over time, and masks made from them
field      calls against an outdoor background
filter     linear filters between microphones, and against echo
network    features and inference for the trained guides
"""
