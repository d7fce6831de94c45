"""Training of learned guides.

data/           recordings and synthesised audio, on disk
mixing/         mixtures made from them on the fly
network/        the layers in PyTorch, and the shipped architectures
recipes         which mixtures and which loss make each guide
batches, taught_batches, losses, optimiser, trainer   one update
matcher         the timbre matcher, which is trained before its network
worker_pool            several processes at once
run             saving, resuming and validation
average         the mean of several guides
field/          the fit of the `field` model's weights
"""
