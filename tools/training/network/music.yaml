# lead.yaml, with paths for the treble, the formants and the low range.
window: 0.064
cells: [[256, 1], [64, 4], [16, 32]]  # to 4, 8 and 16 kHz
layers:
  # Up to 8 kHz, and the treble with a little of what lies below it.
  flat: {reshape: cues, rows: 1}
  below: {slice: flat, width: 2560}
  low: {reshape: below, rows: 320}
  above: {slice: flat, start: 2496, width: 192}
  treble_in: {dense: above, width: 64, relu: true}
  treble: {memory: treble_in}
  # Groups of four cells.
  patches: {window: low, span: 8, stride: 4}
  sharp: {dense: mode, width: 48, bias: none}
  encode: {dense: patches, width: 48, bias: rows, plus: sharp, relu: true}
  cell_memory: {memory: encode}
  # Candidate pitches, each gathering marks from the cells of its harmonics.
  mark: {dense: cell_memory, width: 16}
  treble_marks: {dense: treble, width: 64, bias: none}
  low_marks: {reshape: mark, rows: 1}
  all_marks: {join: [low_marks, treble_marks]}
  cell_marks: {reshape: all_marks, rows: 336}
  on_harmonics: {harmonics: cell_marks, lowest: 62.0, rows: 176}
  gather: {dense: on_harmonics, width: 12, bias: rows, relu: true}
  notes: {reshape: gather, rows: 44}
  neighbours: {window: notes, span: 3}
  compare: {dense: neighbours, width: 48, relu: true}
  pitch_memory: {memory: compare}
  # A summary of the whole frame.
  sketch: {dense: cell_memory, width: 16}
  outline: {slice: sketch, width: 8, relu: true}
  outlines: {reshape: outline, rows: 1}
  note_outline: {slice: pitch_memory, width: 2}
  note_outlines: {reshape: note_outline, rows: 1}
  any_note: {pool: pitch_memory, scale: 0.1}
  overview: {join: [outlines, note_outlines, any_note]}
  from_treble: {dense: treble, width: 128, bias: none}
  summarise: {dense: overview, width: 128, relu: true, plus: from_treble}
  first_memory: {memory: summarise}
  thought: {dense: first_memory, width: 128, plus: first_memory, relu: true}
  second_memory: {memory: thought}
  # Bands about as wide as a formant, each with its neighbours.
  band_patches: {window: sketch, span: 8, stride: 4}
  band_in: {dense: band_patches, width: 48, bias: rows, relu: true}
  band_neighbours: {window: band_in, span: 3}
  band_compare: {dense: band_neighbours, width: 48, plus: band_in, relu: true}
  band_memory: {memory: band_compare}
  # Below 1 kHz, where most of the energy lies and the parts are closest, every cell meets every other.
  all_groups: {reshape: cell_memory, rows: 1}
  bottom: {slice: all_groups, width: 768}
  bottom_told: {dense: first_memory, width: 160, bias: none}
  bottom_in: {dense: bottom, width: 160, plus: bottom_told, relu: true}
  bottom_memory: {memory: bottom_in}
  # From here on, with look-ahead: the summary advises the pitches and the cells.
  summary_taps: {ahead: second_memory, taps: [1, 3, 7, 15]}
  summaries: {join: [second_memory, summary_taps]}
  advise: {dense: summaries, width: 781}
  to_groups: {slice: advise, width: 640}
  to_cells: {slice: advise, start: 640, width: 48}
  to_notes: {slice: advise, start: 688, width: 48}
  registers: {slice: advise, start: 736, width: 44}
  resting: {slice: advise, start: 780, width: 1}
  pitch_taps: {ahead: pitch_memory, taps: [1, 3, 7, 15]}
  note_evidence: {join: [pitch_memory, pitch_taps]}
  choose: {dense: note_evidence, width: 48, bias: none, plus: to_notes, relu: true}
  register: {reshape: registers, rows: 44}
  salience: {dense: choose, width: 4, bias: none, plus: register}
  saliences: {reshape: salience, rows: 1}
  pitch: {join: [saliences, resting]}
  # The likely pitches lay combs over the cells.
  cell_combs: {combs: pitch, lowest: 62.0}
  flat_combs: {reshape: cell_combs, rows: 1}
  low_combs: {slice: flat_combs, width: 960}
  group_combs: {reshape: low_combs, rows: 80}
  cell_taps: {ahead: sketch, taps: [1, 3, 7, 15]}
  group_advice: {reshape: to_groups, rows: 80}
  evidence: {join: [cell_memory, cell_taps, group_advice, group_combs]}
  nearby: {window: sketch, span: 5}
  band_taps: {ahead: band_memory, taps: [1, 2, 5, 11]}
  band_evidence: {join: [band_memory, band_taps]}
  band_choice: {dense: band_evidence, width: 48, plus: to_notes, relu: true}
  band_advice: {dense: band_choice, width: 64}
  from_bands: {reshape: band_advice, rows: 80}
  bottom_taps: {ahead: bottom_memory, taps: [1, 2, 5, 11]}
  bottom_evidence: {join: [bottom_memory, bottom_taps]}
  bottom_choice: {dense: bottom_evidence, width: 160, relu: true}
  bottom_advice: {dense: bottom_choice, width: 256}
  all_marked: {slice: low_marks, start: 256, width: 1024}
  all_advice: {join: [bottom_advice, all_marked]}
  from_bottom: {reshape: all_advice, rows: 80}
  wider: {join: [from_bands, from_bottom]}
  widely: {dense: wider, width: 48, bias: none, plus: to_cells}
  around: {dense: nearby, width: 48, bias: none, plus: widely}
  decode: {dense: evidence, width: 48, bias: rows, plus: around, relu: true}
  decode_memory: {memory: decode}
  refine: {dense: decode_memory, width: 48, relu: true}
  share: {dense: refine, width: 4}
  low_logits: {reshape: share, rows: 1}
  # The treble follows the summary and the highest groups.
  treble_taps: {ahead: treble, taps: [1, 2]}
  top_group: {reshape: refine, rows: 1}
  below_treble: {slice: top_group, start: 3648, width: 192}
  treble_evidence: {join: [treble, treble_taps, second_memory, below_treble]}
  treble_out: {dense: treble_evidence, width: 64, relu: true}
  treble_logits: {dense: treble_out, width: 16}
  all_logits: {join: [low_logits, treble_logits]}
  logits: {reshape: all_logits, rows: 336}
