"""The engine and its parts, in the order that audio meets them.

engine                 blocks in, stems out
blocks, grid, framer   check the audio and cut it into frames
masking                one pipeline for all channels, or one for each
stage, pipeline        the interface of guides and models, and the loop that runs them
knowledge, profile     what is known about each source; the same for one source, with its file
label_hints            the user's labels, as the last guide
renderer, consistency  turn masks into audio
fader                  gains that change without a click
own_stages             guides and models from outside
state, checkpoint      what each part must remember, and the file that holds it

Stages share these:

network, dictionary_features        fit a trained network to the stream, and show it the dictionaries
sliding, partials, partial_window   windows of hops, and tracked partials
peak_table                          their peaks, as a table
"""
