# Lefèvre's online algorithm with nothing given. Raise `nmf.atoms` to make each stem a group of components.
version: 1
summary: The components of plain online Itakura-Saito NMF
model: components
window: 0.064
detail: 8000
nmf:
  atoms: 1
  floor: 1e-2
  passes: 8
  replay: 3
  batch: 0.06
  memory: 120
