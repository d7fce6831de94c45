"""The `filter` stage: linear filters that learn the room, between microphones and from a loudspeaker.

demixer  one demixing, learned as the frames pass
people   the `speakers` and `bleed` jobs, on a long window of their own
turns    who speaks when, by their voices
echo     takes a reference's echo out of the frames
"""
