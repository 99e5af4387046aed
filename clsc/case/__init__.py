"""A supply chain's tables: declared, read, checked and changed."""
