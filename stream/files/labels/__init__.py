"""Label files and tables, from the top down.

table        a file, and which of its rows belong to a recording
recordings   which of a table's files is the one at hand
edits        the changes that the annotation page keeps beside a table
entries      rows as labels; writes Audacity's format
rows         finds a file's rows and cells
columns      what a table's headers mean
numbers      times and frequencies, however they are spelt
clocks       the times of Audition and REAPER
spreadsheet  keeps text from becoming a formula
"""
