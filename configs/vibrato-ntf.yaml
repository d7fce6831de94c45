# Vibrato NTF (Creager, Stein, Badeau and Depalle 2016). See docs/methods.md.
version: 1
summary: Held notes with vibrato, by tensor factorisation over each bin's glide
guides: [vibrato-ntf]
model: hints
window: 0.054
hop: 0.0135
latency: 2000 # the factors are fitted before their first hop is heard
