# As `lead`, but a solo instrument stays with the band.
version: 1
summary: Take the singers out of a song, and keep the solos
sources: [vocals, instrumental]
guides: [learned+taught, stereo]
model: nmf
latency: 320
window: 0.064
learned:
  guide: music
  channels: apart
taught:
  confidence: 0.6
  most_sources: 2
nmf:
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
result:
  gains: [vocals=-inf]
  title: karaoke
