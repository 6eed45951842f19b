"""From terms that do not separate to affine ones, by empirical interpolation in position."""
