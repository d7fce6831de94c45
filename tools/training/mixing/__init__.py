"""Makes training mixtures on the fly.

effects     draws an excerpt, and varies its pitch, room, colour and level
mixture     turns the sources' spectra into features and targets
speech      a voice in noise; close_up adds what a near microphone hears, and programme adds music
pairs       two sources, and examples of them
nmf_inputs  what a preset's model would hear of those
studio      songs
general     any sources, at similar levels
"""
