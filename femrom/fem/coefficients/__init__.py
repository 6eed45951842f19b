"""What multiplies the shape functions at the quadrature points, and its affine splitting."""
