"""The finite element space, its regions, and integration over them."""
