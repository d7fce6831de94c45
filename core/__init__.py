"""The mathematics and its kernels: arrays in, arrays out."""
