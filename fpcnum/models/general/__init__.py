"""What the general driver fits: any measurements, complex entries, and symmetric matrices."""
