# NMF with coherent frequency modulation constraints (Creager 2015, chapter 6). See docs/methods.md.
version: 1
summary: Held notes with vibrato, by grouped partials and a spectral envelope for each source
guides: [nmf-cfm]
model: hints
window: 0.064
hop: 0.016
latency: 2000 # a partial is judged by its future too
partials:
  capacity: 48
  reach: 2
