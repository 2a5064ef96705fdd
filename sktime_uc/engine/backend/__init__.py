"""How kernels are compiled and called. Kernels import none of this directly."""
