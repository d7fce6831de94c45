"""`unbraid separate`. An input meets these in turn:

request    what the user asks for
inputs     finds the recordings, and gives each a folder
batch      checks the whole run, hands each recording on, and reports
workers/   where that happens: here, in processes, or on a cluster
recording  starts, resumes or skips one recording
streaming  the loop from its blocks to growing stems, with checkpoints
pieces     the same for one long file on several cores
outputs/   where the stems go: a folder, one file or a pipe

`microphones` joins one file for each microphone into one input, and `library` is `separate_file`.
"""
