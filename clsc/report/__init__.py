"""Results for people: sentences, tables, figures and the page. Each is a function of a saved result."""
