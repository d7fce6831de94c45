version: 1
sources: []
model: hints
