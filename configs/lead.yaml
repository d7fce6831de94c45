# A voice or solo line against its accompaniment, with nothing given.
version: 1
summary: A voice or solo line, and its accompaniment
sources: [lead, rest]
# The trained guide finds the line; a second channel, if there is one, sharpens its hints.
guides: [learned, stereo]
model: nmf
latency: 320
window: 0.064
learned:
  guide: music
  channels: apart
  second_opinion: 0.6
stereo:
  tails: 0.7  # a voice's reverberation belongs with it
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
