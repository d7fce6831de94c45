# Chosen when sources are named by `--labels` and no preset is.
version: 1
summary: Sources marked by labels on the recording itself
guides: [line]
model: nmf
latency: 400
window: 0.128
hop: 0.032
detail: 3000
nmf:
  beta: 1
  exponent: 0.75
  floor: 1e-4
  sharpness: 1.6
  passes: 4
  example_atoms: 96
  transpose: 2
  spare_atoms: 8
  atoms: 128
  batch: 0.06
  memory: 30
