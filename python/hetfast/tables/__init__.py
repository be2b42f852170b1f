"""Tables and summaries as text, HTML, LaTeX and CSV. They know no model."""
