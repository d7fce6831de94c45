# Four paths, each with a memory: cells, pitches, the treble and the whole frame.
window: 0.048
cells: [[128, 1], [64, 4], [16, 36]]  # to 2.7, 8 and 20 kHz
level: peak
extra: examples
layers:
  heard: {slice: cues, width: 8}
  # What the dictionaries explain below 8 kHz. With no example it is all zero, and is not computed.
  told: {slice: cues, start: 8, width: 8}
  all_told: {reshape: told, rows: 1}
  low_told: {slice: all_told, width: 1536}
  told_groups: {reshape: low_told, rows: 48}
  # Up to 8 kHz, and the treble with a little of what lies below it.
  flat: {reshape: heard, rows: 1}
  below: {slice: flat, width: 1536}
  low: {reshape: below, rows: 192}
  above: {slice: flat, start: 1472, width: 192}
  treble_in: {dense: above, width: 64, relu: true}
  treble: {memory: treble_in}
  # Groups of four cells.
  patches: {window: low, span: 8, stride: 4}
  sharp: {dense: mode, width: 48, bias: none}
  weighed: {dense: told_groups, width: 48, bias: none, plus: sharp}
  encode: {dense: patches, width: 48, bias: rows, plus: weighed, relu: true}
  cell_memory: {memory: encode}
  # Candidate pitches, each gathering marks from the cells of its harmonics.
  mark: {dense: cell_memory, width: 16}
  treble_marks: {dense: treble, width: 64, bias: none}
  low_marks: {reshape: mark, rows: 1}
  all_marks: {join: [low_marks, treble_marks]}
  cell_marks: {reshape: all_marks, rows: 208}
  on_harmonics: {harmonics: cell_marks, lowest: 60.0, rows: 128}
  gather: {dense: on_harmonics, width: 12, bias: rows, relu: true}
  notes: {reshape: gather, rows: 32}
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
  from_treble: {dense: treble, width: 160, bias: none}
  summarise: {dense: overview, width: 160, relu: true, plus: from_treble}
  first_memory: {memory: summarise}
  thought: {dense: first_memory, width: 160, plus: first_memory, relu: true}
  second_memory: {memory: thought}
  # From here on, with look-ahead: the summary advises the pitches and the cells.
  summary_taps: {ahead: second_memory, taps: [1, 3, 7, 15]}
  summaries: {join: [second_memory, summary_taps]}
  advise: {dense: summaries, width: 513}
  to_groups: {slice: advise, width: 384}
  to_cells: {slice: advise, start: 384, width: 48}
  to_notes: {slice: advise, start: 432, width: 48}
  registers: {slice: advise, start: 480, width: 32}
  resting: {slice: advise, start: 512, width: 1}
  pitch_taps: {ahead: pitch_memory, taps: [1, 3, 7, 15]}
  note_evidence: {join: [pitch_memory, pitch_taps]}
  choose: {dense: note_evidence, width: 48, bias: none, plus: to_notes, relu: true}
  register: {reshape: registers, rows: 32}
  salience: {dense: choose, width: 4, bias: none, plus: register}
  saliences: {reshape: salience, rows: 1}
  pitch: {join: [saliences, resting]}
  # The likely pitches lay combs over the cells.
  cell_combs: {combs: pitch, lowest: 60.0}
  flat_combs: {reshape: cell_combs, rows: 1}
  low_combs: {slice: flat_combs, width: 576}
  group_combs: {reshape: low_combs, rows: 48}
  cell_taps: {ahead: sketch, taps: [1, 3, 7, 15]}
  group_advice: {reshape: to_groups, rows: 48}
  evidence: {join: [cell_memory, cell_taps, group_advice, group_combs]}
  nearby: {window: sketch, span: 5}
  around: {dense: nearby, width: 48, bias: none, plus: to_cells}
  next_cells: {ahead: cell_memory, taps: [1, 2, 4]}
  coming: {dense: next_cells, width: 48, bias: none, plus: around}
  decode: {dense: evidence, width: 48, bias: rows, plus: coming, relu: true}
  decode_memory: {memory: decode}
  told_again: {dense: told_groups, width: 48, bias: none}
  refine: {dense: decode_memory, width: 48, plus: told_again, relu: true}
  # Each group then sees what its neighbours and the whole frame have decided.
  draft: {dense: refine, width: 16}
  gist: {slice: draft, width: 8, relu: true}
  gists: {reshape: gist, rows: 1}
  review: {dense: gists, width: 96, relu: true}
  review_memory: {memory: review}
  remarks: {dense: review_memory, width: 384}
  group_remarks: {reshape: remarks, rows: 48}
  drafts: {window: draft, span: 3}
  second_evidence: {join: [drafts, group_remarks]}
  revise: {dense: second_evidence, width: 48, bias: rows, plus: refine, relu: true}
  share: {dense: revise, width: 4}
  low_logits: {reshape: share, rows: 1}
  # The treble follows the summary and the highest groups.
  treble_taps: {ahead: treble, taps: [1, 2]}
  top_group: {reshape: refine, rows: 1}
  below_treble: {slice: top_group, start: 2112, width: 192}
  treble_evidence: {join: [treble, treble_taps, second_memory, below_treble]}
  treble_out: {dense: treble_evidence, width: 64, relu: true}
  # Each of its cells also weighs its own cues, so that what stands clear of the noise is kept.
  top_cells: {slice: flat, start: 1536, width: 128}
  top: {reshape: top_cells, rows: 16}
  top_patches: {window: top, span: 3}
  top_told: {dense: treble_out, width: 16, bias: none}
  top_in: {dense: top_patches, width: 16, bias: rows, plus: top_told, relu: true}
  top_memory: {memory: top_in}
  top_logits: {dense: top_memory, width: 1, bias: none}
  top_row: {reshape: top_logits, rows: 1}
  treble_logits: {dense: treble_out, width: 16, plus: top_row}
  all_logits: {join: [low_logits, treble_logits]}
  logits: {reshape: all_logits, rows: 208}
