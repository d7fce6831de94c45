"""FFmpeg, through PyAV. It is imported only for what libsndfile cannot do rightly.

`demuxer` opens a file and gives its packets, `decoder` their audio, and `clock` puts that in its place.
`tags` translates metadata. `muxer` writes a stem in one of the `codecs`, with the `picture` copied.
"""
