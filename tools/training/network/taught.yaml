# lead.yaml, with the dictionaries' evidence and the timbre matcher's led into each of its paths.
window: 0.064
cells: [[256, 1], [64, 4]]  # to 4 and 8 kHz
extra: dictionaries
timbre: 192
layers:
  heard: {slice: cues, width: 8}
  told: {slice: cues, start: 8, width: 10}
  told_groups: {reshape: told, rows: 80}
  # Groups of four cells.
  patches: {window: heard, span: 8, stride: 4}
  sharp: {dense: mode, width: 48, bias: none}
  weighed: {dense: told_groups, width: 48, bias: none, plus: sharp}
  encode: {dense: patches, width: 48, bias: rows, plus: weighed, relu: true}
  cell_memory: {memory: encode}
  # Candidate pitches, each gathering marks from the cells of its harmonics.
  mark: {dense: cell_memory, width: 16}
  cell_marks: {reshape: mark, rows: 320}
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
  all_told: {pool: told, scale: 0.006}
  gist: {dense: all_told, width: 128, bias: none}
  summarise: {dense: overview, width: 128, plus: gist, relu: true}
  first_memory: {memory: summarise}
  thought: {dense: first_memory, width: 128, plus: first_memory, relu: true}
  second_memory: {memory: thought}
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
  group_combs: {reshape: cell_combs, rows: 80}
  cell_taps: {ahead: sketch, taps: [1, 3, 7, 15]}
  group_advice: {reshape: to_groups, rows: 80}
  evidence: {join: [cell_memory, cell_taps, group_advice, group_combs]}
  decode: {dense: evidence, width: 48, bias: rows, plus: to_cells, relu: true}
  told_again: {dense: told_groups, width: 48, bias: none}
  decode_memory: {memory: decode}
  refine: {dense: decode_memory, width: 48, plus: told_again, relu: true}
  share: {dense: refine, width: 4}
  logits: {reshape: share, rows: 320}
