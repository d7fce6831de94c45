"""All that touches a file, apart from the engine, of which it knows nothing.

audio/   recordings and pipes, in and out
labels/  label files and tables
stored/  the files that Unbraid keeps, and their migrations
atomic   writes any file all at once, or not at all
text     reads the text files that users write
"""
