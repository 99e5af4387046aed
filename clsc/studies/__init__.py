"""The studies. Each is one function from a case and settings to the content of its file."""
