# People in one room, by where they sit if there are several microphones, and else by their voices.
version: 1
summary: Give each person who speaks a stem of their own
numbered: speaker
sources: [rest]
guides: [speech]
model: filter
latency: 2000
least_latency: 200
window: 0.048
detail: 3000
