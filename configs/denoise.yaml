version: 1
sources: [voice, noise]
guides: [learned]
model: hints
window: 0.048
learned: {guide: denoise}
