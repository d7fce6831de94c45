"""Labels: what a user says about a recording, and what Unbraid reports of it.

label        the record
files        reads label files and tables, and writes Audacity's
tables       finds a file's rows
columns      what a table's headers mean
numbers      times and frequencies, however they are spelt
clocks       the times of Audition and REAPER
recordings   which of a table's files is the one at hand
spreadsheet  keeps text from becoming a formula
activity     when each stem sounds
selections   each call in the stems, with its band and strength
raven        writes those as a selection table
"""
