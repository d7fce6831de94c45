# Partial grouping by amplitude and frequency modulation (Esterer 2016, chapter 6). See docs/methods.md.
version: 1
summary: Notes with many clean partials, clustered on how each swells and glides
guides: [am-fm]
model: hints
window: 0.064
hop: 0.016
latency: 1000 # a partial's later votes count too
partials:
  capacity: 64
  reach: 2
