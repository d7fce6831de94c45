"""Turns stems into a result that is ready to publish. FFmpeg is loaded only by a result that needs it.

settings   what a preset's result is
filters    FFmpeg's loudness meter and limiter
leveller   brings quiet and loud people to one level
mastering  sets the loudness of a whole file
follower   does the same as a stream goes by
"""
