version: 1
summary: Sources given by example recordings or profiles
guides: [line]
window: 0.128
hop: 0.032
detail: 3000
nmf:
  beta: 1
  exponent: 0.75
  floor: 1e-4
  example_atoms: 128
  spare_atoms: 0
  transpose: 2.5
  passes: 6
  sharpness: 1.6
