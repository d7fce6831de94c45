# Chosen when sources are named by `--source` and no preset is. With one example, `rest` is learned from the stream.
version: 1
summary: Sources given by example recordings or profiles
guides: [line]
model: nmf
latency: 400
# A long window parts close partials, which is most of what tells two dictionaries apart.
window: 0.128
hop: 0.032
detail: 3000
nmf:
  # Kullback-Leibler on a compressed magnitude scores better here than Itakura-Saito on power.
  beta: 1
  exponent: 0.75
  floor: 1e-4
  sharpness: 1.6
  passes: 4
  example_atoms: 96
  transpose: 2
  spare_atoms: 0
  # A source with no example needs as many atoms as one with, and soon, or that one takes its sound.
  atoms: 128
  batch: 0.06
  memory: 30
