# The recordings that the shipped guides were trained on. docs/credits.md names their makers.
#
# Each collection is a folder of `--data`: a checkout of `origin` at `commit`, or that version of a Debian package,
# unpacked. In each of its sets, `files` is a pattern of paths; files that agree in its first group are joined into
# one recording. Recordings whose names match `held_out` are only used for validation.
version: 1
collections:
  starter:
    origin: Opus excerpts, each credited in the manifest.csv beside them
    licence: CC0, CC BY and CC BY-SA
    sets:
      readers: {files: 'speech/(en_libri_\d+|.._fleurs.*)\.opus', held_out: 'en_libri_(\d*7|1088|163|6272)'}
      prompts: {files: 'speech/(.._asterisk)\.opus'}
      singing: {files: 'singing/(.*)\.opus', held_out: 'vocadito_s7|nit_song070.*|chant_pockettorah_m_e'}
      melody: {files: 'melody/(.*)\.opus'}
      accompaniment: {files: 'accompaniment/(.*)\.opus', held_out: 'singularity.*|stk_bay|helland_home'}
      noise:
        files: 'noise/(.*)\.opus'
        held_out: 'berlin_ice_rink|blanket_train|berklee_coffee_machine|stk_river_loop|antum_motors'
  voice-datasets:
    origin: github:OHF-Voice/voice-datasets
    commit: 137614d
    licence: CC0-1.0
    sets:
      samples: {files: '.._../(\w+)/.*\.mp3', held_out: 'joe|anna|mihai|gosia'}
  dataset-voice-kerstin:
    origin: github:rhasspy/dataset-voice-kerstin
    commit: f731271
    licence: CC0-1.0
    sets:
      speakers: {files: '(verified)/.*\.flac'}
  dataset-voice-nathalie:
    origin: github:rhasspy/dataset-voice-nathalie
    commit: 3b3e91f
    licence: CC0-1.0
    sets:
      speakers: {files: '(verified)/.*\.flac'}
  dataset-voice-kathleen:
    origin: github:rhasspy/dataset-voice-kathleen
    commit: c51cb97
    licence: CC0-1.0
    sets:
      speakers: {files: '(data)/arctic_a0[0-4].*\.wav'}
  dataset-voice-flemishguy:
    origin: github:rhasspy/dataset-voice-flemishguy
    commit: 2576e9c
    licence: CC0-1.0
    sets:
      speakers: {files: '(wavs)/.*\.wav'}
  deep-voice-conversion:
    origin: github:andabi/deep-voice-conversion
    commit: 983c275
    licence: CMU ARCTIC's permissive licence
    sets:
      speakers: {files: 'datasets/arctic/(\w+)/arctic_a.*\.wav'}
  speech-recognition-hw:
    origin: github:avgaydashenko/speech-recognition-hw
    commit: 68ae136
    licence: ODC-By-1.0
    sets:
      studio: {files: 'data/VCTK-Corpus/wav48/(p239)/.*\.wav'}
  Picovoice:
    origin: github:MistryWoman/Picovoice
    commit: b6c5cbc
    licence: ODC-By-1.0
    sets:
      studio: {files: 'vctk-p225/wav48/(p225)/.*\.wav'}
  TEST:
    origin: github:justln1113/TEST
    commit: 82321a6
    licence: CC-BY-SA-4.0
    sets:
      studio: {files: 'PJS/pjs/00-svs-world/downloads/.*_(speech)\.wav'}
  Voice-Age:
    origin: github:zhangrui0712/Voice-Age
    commit: c13f844
    licence: CC-BY-4.0
    sets:
      books: {files: 'LibriSpeech/train-clean-5/(\d+)/.*\.flac', held_out: '\d*7|1088|163|6272'}
  IR-Library:
    origin: github:itsmusician/IR-Library
    commit: 07cbb6f
    licence: MIT
    sets:
      rooms: {files: 'Rooms/(?!.*Tail Only)(.*)\.wav'}
  everythingisremixed:
    origin: github:ichbinsoftware/everythingisremixed
    commit: 6a6fbe3
    licence: CC0-1.0
    sets:
      vocals: {files: 'src/[^/]*/(.*_Stem_(?:VOX LEAD|BGVOX(?: MAIN| HARMONY| ALT| \d)?))\.m4a', held_out: '5.*'}
      drums:
        files: 'src/[^/]*/(.*_Stem_.*(?:DRUM|BEAT|KICK|HATS|TOMS|SNARE|K & SN|CYMBALS)[^/]*)\.m4a'
        held_out: '5.*'
      bass: {files: 'src/[^/]*/(.*_Stem_(?:SY BASS|BASS STAB))\.m4a'}
      synthesisers:
        files: 'src/[^/]*/(.*_Stem_(?:MINILOGUE.SYNTH|PLUCK|KEYS|MALLET|ARP DIST|\w+ PAD|HIGH STABS))\.m4a'
        held_out: '5.*'
  free-music:
    origin: github:tannerhelland/free-music
    commit: f6bfe16
    licence: CC-BY-4.0
    sets:
      pieces: {files: 'mp3/(.*)\.mp3', held_out: 'Home'}
  fretsonfire-songs-muldjord:
    origin: deb:fretsonfire-songs-muldjord
    commit: 2.dfsg-2.1
    licence: CC-BY-SA-3.0
    sets:
      guitars: {files: '.*/(\w+/guitar)\.ogg'}
      rock: {files: '.*/(\w+/song)\.ogg'}
  fretsonfire-songs-sectoid:
    origin: deb:fretsonfire-songs-sectoid
    commit: 1.dfsg-3.1
    licence: MIT
    sets:
      guitars: {files: '.*/([^/]+/guitar)\.ogg'}
  0ad-data:  # the folder audio/ of the package's public.zip
    origin: deb:0ad-data
    commit: 0.0.26-1
    licence: CC-BY-SA-3.0
    sets:
      scenery:
        files: 'audio/(ambient/(?:dayscape|water|weather)/\D+|attack/\w+/|resource/\w+/|actor/(?:fauna|gate|ship|singlesteps|\w+/movement)/).*\.ogg'
        held_out: '.*(mining|river_med|windgust).*'
  avldrums.lv2-soundfont:
    origin: deb:avldrums.lv2-soundfont
    commit: 0.5.2-2
    licence: CC-BY-SA-3.0
    sets: {}  # two drum kits, as sound fonts
