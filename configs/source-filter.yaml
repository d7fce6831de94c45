# Source/filter NMF (Hennequin, Badeau and David 2011). Each source is one spectrum heard through a filter that
# moves, which suits a held note whose timbre changes: a wah-wah, a jaw harp, a didgeridoo.
# `--sources N` gives N stems; `--set source-filter.atoms=3` lets each play three notes.
version: 1
summary: Sounds of steady pitch and moving timbre, one stem each (Hennequin)
guides: []
model: source-filter
window: 0.093  # resolves the harmonics of a drone
hop: 0.023
detail: 8000
latency: 100
source-filter:
  atoms: 1
  poles: 2  # one resonance
  zeros: 0
  beta: 0.5
