"""What guides are trained on.

manifest.yaml  every recording behind the shipped guides, with its origin and licence
manifest       finds and decodes those recordings, or a user's folders
store          decoded audio on disk, read as needed
synthetic      pieces made by the synthesisers, kept in the store
noises, rooms, singer, cries, midi, sampler   the synthesisers
periods        moves a voice's pitch, formants and timing apart
"""
