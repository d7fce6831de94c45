# A microphone for each person: as the channels of one recording, or as one file each.
version: 1
summary: Leave each microphone its own person, without the others
sources: [direct, bleed]
model: filter
latency: 2000
least_latency: 200
window: 0.048
detail: 3000
filter:
  microphones: close
result:
  gains: [bleed=-inf]
  together: true
