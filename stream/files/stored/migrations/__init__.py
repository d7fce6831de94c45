"""All that is known of earlier releases: one-way steps from what they stored to today's form.

archives     the steps of profiles, guides and checkpoints, in order
guide_1      the one architecture of version 1 guides
checkpoints  their state under today's names, and how a stream is taken over
settings     those of configs and checkpoints that were removed or renamed
runs         the records and unfinished stems of `unbraid separate`
"""
