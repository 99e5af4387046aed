"""Finding the best design, and the best flows under a design."""
