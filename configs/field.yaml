# Animals outdoors, with nothing given, or named by loose boxes, examples or profiles.
version: 1
summary: Find animals' calls in outdoor recordings, and list them
sources: [calls, background]
placeholder: calls
guides: [whistles]
model: field
masks: per-channel
time_scale: 0
latency: 2000
window: 0.064
hop: 0.016
detail: 4000
partials:
  highest: 12000
  capacity: 48
  tracker: greedy
  jump_ratio: 0.004
  jump_level: 17
result:
  gains: [background=-inf]
  table: true
