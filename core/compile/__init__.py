"""Turns annotated Python functions into machine code, which later runs load without numba: that saves
over 100 MB of memory.

`kernel` is the decorator. It reads a function's `signature`, names it by its `fingerprint`, and looks in the
`store` for an `image` that suits one of this machine's `targets`, which the `loader` makes callable. What is
not there the `compiler` has made by the `backend`, in another process; `jit` is the way round all of that.

`fastmath` and `matmul` (with `simd`) are the elementary functions and matrix products that kernels call in
place of libm and BLAS.
"""
