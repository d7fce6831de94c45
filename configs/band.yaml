# A song in four stems, with nothing given or with an example of any of them.
version: 1
summary: Split a song into vocals, drums, bass and the rest
sources: [vocals, drums, bass, other]
guides: [learned, mean-spectrum]
model: nmf
latency: 320
window: 0.064
learned:
  guide: music
nmf:
  floor: 0.01
  atoms: 12
  passes: 2
  hint_weight: 3
  trust: 0.15
  example_trust: 0.2
  example_atoms: 48
  spare_atoms: 4
  transpose: 2
