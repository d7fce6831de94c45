"""Linear filters over channels, past frames and a reference, from weighted covariances.

covariance  their sums and their solution, for all bins side by side
demixing    people in a room or at a table: ILRMA and FastMNMF, with replay
directions  where each person sits, for the demixing to start from
echo        what a loudspeaker adds to a microphone
"""
