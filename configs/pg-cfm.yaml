# Partial grouping by coherent frequency modulation (Creager 2015, chapter 3). See docs/methods.md.
version: 1
summary: Held notes with vibrato, by grouping the partials that glide together
guides: [pg-cfm]
model: hints
window: 0.064
hop: 0.016
latency: 2000 # a partial is judged by its future too
partials:
  capacity: 48
  reach: 2
