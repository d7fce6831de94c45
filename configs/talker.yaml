# One known person, from `--source voice=FILE` or `--learn voice=15`.
version: 1
summary: Keep one person's voice, given a recording of it
sources: [voice, rest]
guides: [taught]
model: nmf
latency: 400
window: 0.128
hop: 0.032
taught:
  guide: talker  # trained further, with the example and the stream through different microphones
line:
  guide: lead  # makes the first split of labelled stretches
nmf:
  # Kullback-Leibler on a compressed magnitude scores better here than Itakura-Saito on power.
  beta: 1
  exponent: 0.75
  floor: 1e-4
  sharpness: 1.6
  passes: 2
  hint_weight: 5
  example_atoms: 96
  example_trust: 0.25
  transpose: 2
  spare_atoms: 24
  atoms: 48
  batch: 0.06
  memory: 30
result:
  gains: [rest=-inf]
