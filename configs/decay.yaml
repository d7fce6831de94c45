version: 1
summary: Ringing strings (source1) from struck bars (source2), by how their partials die away
# After Esterer 2016, chapter 7.
guides: [decay]
model: hints
window: 0.064
hop: 0.016
# The look-ahead shows how long each partial lasts. With less, that is predicted from its opening.
latency: 1100
