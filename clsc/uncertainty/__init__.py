"""What may happen, and the distinct states that it leads to."""
