"""The mathematics, once: a problem, its accounts, and its linopy model."""
