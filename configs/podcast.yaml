# Talk, the music around and beneath it, and the noise of the room.
version: 1
summary: "Make an episode ready to publish: less noise, its music kept, voices at one level"
sources: [voice, music, noise]
guides: [learned]
model: nmf
latency: 300
window: 0.048
detail: 3000
learned:
  guide: podcast
nmf:
  beta: 1
  exponent: 1
  floor: 1e-4
  atoms: 16
  passes: 2
  hint_weight: 1
  trust: 0  # without an example, the dictionaries only put noise back
  example_trust: 0.18
  example_atoms: 64
  transpose: 1
  spare_atoms: 4
result:
  gains: [noise=-30]
  level: voice
  loudness: -16
