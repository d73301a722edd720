"""A cutting-plane solver for semidefinite programs."""
