version: 1
sources: [lead, rest]
model: hints
