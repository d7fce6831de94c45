# Group-sparse Itakura-Saito NMF (Lefèvre 2012, chapter 2). See docs/methods.md.
version: 1
summary: Unknown sources that take turns and sometimes overlap, by group-sparse NMF
# The stretches in which a source sounds alone are the trained guide's examples of it.
guides: [taught]
model: group-sparse
window: 0.096
hop: 0.032
latency: 2000 # a newcomer is learned before it is heard
least_latency: 20 # its long memory is kept hop by hop
taught:
  confidence: 0.2
line:
  guide: lead
