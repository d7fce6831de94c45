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
  Voice-Conversion:
    origin: github:simyoungjun/Voice-Conversion
    commit: fb24d12
    licence: ODC-By-1.0
    sets:
      snippets: {files: 'V8/output/VCTK_57/[^/]*/[ST]!(?!p232|p257)(p\d+)_\d+\.wav'}
  Mega-X-TTS-Speech-Cloning-Samples:
    origin: github:HuangxinDong/Mega-X-TTS-Speech-Cloning-Samples
    commit: b8d06a6
    licence: Apache-2.0
    sets:
      speakers: {files: '(?:train|test)_sample/(SSB0139)/.*\.wav'}
  TEST:
    origin: github:justln1113/TEST
    commit: 82321a6
    licence: CC-BY-SA-4.0
    sets:
      studio: {files: 'PJS/pjs/00-svs-world/downloads/.*_(speech)\.wav'}
      singing: {files: 'PJS/pjs/00-svs-world/downloads/.*_(song)\.wav'}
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
  DrumGizmo.MuldjordKit:
    origin: github:sfzinstruments/DrumGizmo.MuldjordKit
    commit: fc16571
    licence: CC-BY-4.0
    sets:
      drum hits: {files: '.*/Samples/\w+/(\d+-(?:\w+-(?:AmbL|OHL)|(\w+)-\2|Snare\w*-Snare_top))\.flac'}
  karoryfer.growlybass:
    origin: github:sfzinstruments/karoryfer.growlybass
    commit: 4f48326
    licence: CC0-1.0
    sets:
      bass notes: {files: 'sustain/(.*)\.wav'}
  karoryfer.emilyguitar:
    origin: github:sfzinstruments/karoryfer.emilyguitar
    commit: b4920dc
    licence: CC0-1.0
    sets:
      guitar notes: {files: 'notes/([a-g]b?\d_.*)\.wav'}
  karoryfer.272-merry-orks:
    origin: github:sfzinstruments/karoryfer.272-merry-orks
    commit: a437e2c
    licence: CC0-1.0
    sets:
      vocals: {files: 'samples/(predrop)/.*\.wav'}
  So-long:
    origin: github:lorenzosmusic/So-long
    commit: 8cf1735
    licence: CC-BY-SA-4.0
    sets:
      guitars: {files: '.*/(guit)-.*\.wav'}
  WaivOps-POP-ROK:
    origin: github:patchbanks/WaivOps-POP-ROK
    commit: 'b3d1efe'
    licence: CC-BY-4.0
    sets:
      loops: {files: '(examples)/.*\.mp3'}
  WaivOps-JAZ-DRM:
    origin: github:patchbanks/WaivOps-JAZ-DRM
    commit: '108ca63'
    licence: CC-BY-4.0
    sets:
      loops: {files: '(examples)/.*\.mp3'}
  WaivOps-HH-TRP:
    origin: github:patchbanks/WaivOps-HH-TRP
    commit: '76041b5'
    licence: CC-BY-4.0
    sets:
      loops: {files: '(examples)/.*\.mp3'}
  WaivOps-HH-LFBB:
    origin: github:patchbanks/WaivOps-HH-LFBB
    commit: 'f7975fc'
    licence: CC-BY-4.0
    sets:
      loops: {files: '(examples)/.*\.mp3'}
  WaivOps-WRLD-SMB:
    origin: github:patchbanks/WaivOps-WRLD-SMB
    commit: '4552800'
    licence: CC-BY-4.0
    sets:
      loops: {files: '(examples)/.*\.mp3'}
  redeclipse-data:
    origin: deb:redeclipse-data
    commit: 1.6.0-1
    licence: CC-BY-SA-3.0
    sets:
      games: {files: '.*/music/(track_\d+)\.ogg'}
  supertuxkart-data:
    origin: deb:supertuxkart-data
    commit: 1.4+dfsg-2
    licence: CC-BY-SA-3.0 and CC-BY-SA-4.0
    sets:
      games:  # the pieces that `starter` has excerpts of
        files: '.*/music/(West|overworld|jumping\w+|subsea|hacienda|Snowy|kart_grand_prix|celtic|menutheme|farm|garden|egypt|xeon6|alien_signal|Lava|demonhill|landing\w+|valley)\.ogg'
  0ad-data:  # the folder audio/ of the package's public.zip
    origin: deb:0ad-data
    commit: 0.0.26-1
    licence: CC-BY-SA-3.0
    sets:
      scenery:
        files: 'audio/(ambient/(?:dayscape|water|weather)/\D+|attack/\w+/|resource/\w+/|actor/(?:fauna|gate|ship|singlesteps|\w+/movement)/).*\.ogg'
        held_out: '.*(mining|river_med|windgust).*'
      cries: {files: 'audio/(actor/human/death/\D+\d).*\.ogg', held_out: '.*male_death_6'}
      acted: {files: 'audio/voice/(\w+)/civ/.*\.ogg'}
  lincity-ng-data:
    origin: deb:lincity-ng-data
    commit: 2.9~git20150314-5
    licence: CC-BY-SA-2.0
    sets:
      scenery:
        files: '.*/sounds/(Blacksmith|CoalMine|DirtTrack|Harbor|Industry|Market|Mill|OreMine|Pottery|PowerCoal|RailTrain|Recycle|SportsCroud|Substation|Tip|Trafic)\w*\.wav'
  gui-project:
    origin: github:DrunkenToast/gui-project
    commit: 52d6f58
    licence: CC0-1.0, CC-BY-3.0 and CC-BY-4.0
    sets:
      scenery: {files: 'sounds/(construction|farm|leaves|owls)\.ogg'}
  OpenSoundEffects:
    origin: github:OpenRCT2/OpenSoundEffects
    commit: '0918c48'
    licence: CC-BY-4.0
    sets:
      scenery: {files: 'openrct2\.sound/samples/(crowd|flush|rain|hydrolics.*|.*_rc_.*)\.flac'}
  speech-emotion-recognition:
    origin: github:harry-7/speech-emotion-recognition
    commit: 08395c2
    licence: CC0-1.0
    sets:
      acted: {files: 'dataset/\w+/(\d\d)[ab]\d\d[A-Z][a-z]\.wav', held_out: '09|12'}
  avldrums.lv2-soundfont:
    origin: deb:avldrums.lv2-soundfont
    commit: 0.5.2-2
    licence: CC-BY-SA-3.0
    sets: {}  # two drum kits, as sound fonts
  speech-to-intent-benchmark:
    origin: github:Picovoice/speech-to-intent-benchmark
    commit: 47b1ca6
    licence: Apache-2.0
    sets:
      orders: {files: 'data/speech/clean/(.).*\.wav', held_out: 'f'}
  CDDA-Soundpacks:  # without the doors and windows, three of which have other licences
    origin: github:Fris0uman/CDDA-Soundpacks
    commit: 88586bb
    licence: CC0-1.0, CC-BY-3.0 and CC-BY-4.0
    sets:
      cries: {files: 'sound/CC-Sounds/(deal_damage/\w+|speech/ferals/\w*(?:scream|laugh|whisper)\w*).*\.ogg'}
      bangs:
        files: 'sound/CC-Sounds/(explosion|fire_gun/\w+|smash_fail/\w+|smash_success/(?!window)\w+)/.*\.ogg'
        held_out: 'smash_fail/metal'
      scenery:
        files: 'sound/CC-Sounds/(engine_w\w+/\w+|environment/weather/\w+|humming/\w+|plmove/walk\w+|tool|fire)[/.].*ogg'
        held_out: '.*flurries'
