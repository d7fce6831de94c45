"""Every suite of mixtures, by name."""

import numpy as np

from . import duets, field, rooms, songs, speech, teaching
from .cases import Suite

SUITES: dict[str, Suite] = {
    "lead-songs": songs.lead_songs,
    "lead-stereo": songs.lead_stereo,
    "lead-bands": songs.lead_bands,
    "lead-soloists": songs.lead_soloists,
    "band": songs.band,
    "denoise": speech.denoise,
    "denoise-light": speech.denoise_light,
    "denoise-example": speech.denoise_example,
    "denoise-singing": speech.denoise_singing,
    "talker": speech.talker,
    "field-calls": field.field_calls,
    "field-boxes": field.field_boxes,
    "examples": teaching.examples,
    "one-example": teaching.one_example,
    "labels": teaching.labels,
    "labels-time": teaching.labels_time,
    "duet-mild": duets.synthetic_duets(1 / (2 * np.pi)),
    "duet-wide": duets.synthetic_duets(1),
    "duet-notes": duets.duet_notes,
    "duet-phrases": duets.duet_phrases,
    "decay": duets.decay,
    "turns": teaching.turns,
    "room-pair": rooms.room_talkers(2, 2),
    "room-array": rooms.room_talkers(3, 4),
    "room-moved": rooms.room_talkers(2, 4, moved=True),
    "bleed": rooms.bleed,
    "echo": rooms.echo,
    "reverb": rooms.reverb,
    "talker-elsewhere": speech.talker_elsewhere,
    "podcast": rooms.podcast,
    "interview": rooms.interview,
}
