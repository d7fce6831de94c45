"""Audio in and out: files and pipes.

In: `reader` opens anything as a `source`. Plain samples are read by `riff`, `uncompressed` and `pcm`; the
rest goes by `compressed` to `sndfile` or `ffmpeg`. `joins` finds files within a file. `pipes` cannot seek.
Out: `wav` grows a stem, with `dither`, and `encoding` turns it into one of the `formats`.
Both ways: `speakers` keeps the channels in place, and `metadata` the tags.
"""
