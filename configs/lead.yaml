# A voice or solo line against its accompaniment, with nothing given.
version: 1
summary: Split the singer or soloist from the accompaniment
sources: [lead, rest]
# The trained guide finds the line, and `taught` joins it once there is an example. A second channel sharpens their hints.
guides: [learned+taught, stereo]
model: nmf
latency: 320
window: 0.064
learned:
  guide: music
  channels: apart
taught:
  confidence: 0.6
  most_sources: 2  # it harms drums and bass
nmf:
  # Itakura-Saito is as good with nothing given, but its atoms tell the `taught` guide little.
  beta: 1
  exponent: 0.75
  floor: 1e-4
  sharpness: 1.6
  atoms: 16
  passes: 2
  hint_weight: 3
  trust: 0.05
  example_trust: 0.5
  example_atoms: 64
  transpose: 2
