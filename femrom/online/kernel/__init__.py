"""The compiled time loop, and the packed arrays that it reads."""
