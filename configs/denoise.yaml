version: 1
sources: [voice, noise]
model: hints
