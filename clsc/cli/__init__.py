"""The command line. Hydra stays in here."""
