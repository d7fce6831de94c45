# Speech in noise, with nothing given or with an example of either.
version: 1
summary: Remove the noise and the echo around speech
sources: [voice, noise]
guides: [learned]
model: nmf
masks: per-channel
latency: 300
window: 0.048
detail: 3000
learned:
  guide: denoise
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
  gains: [noise=-inf]
