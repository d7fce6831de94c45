"""The `filter` stage: linear filters that learn the room, between microphones and from a loudspeaker.

people      the `speakers` and `bleed` jobs, on a long window of their own
demixer     one demixing, learned as the frames pass
fit, seats  one attempt at it; and the places that it starts from
turns       who speaks when, by their `voiceprint`s
echo        takes a reference's echo out of the frames
"""
