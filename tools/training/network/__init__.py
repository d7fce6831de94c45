"""Networks in PyTorch, for training. core/network runs the same descriptions without it.

model      builds a network from its description
fused     layers with their own gradients, in one pass over memory
stepwise  the same for narrow layers in float32, which it keeps within the cache
*.yaml    the architectures of the shipped guides
"""
