"""Users' kernels, which the checker knows through their twins and takes on trust."""
