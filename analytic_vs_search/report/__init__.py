"""What the user reads: markdown, figures, CSV and JSON."""
