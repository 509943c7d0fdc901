"""What every kind of problem shares in what the user reads: markdown, figures, CSV and JSON."""
