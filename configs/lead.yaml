version: 1
sources: [lead, rest]
guides: [learned]
model: hints
