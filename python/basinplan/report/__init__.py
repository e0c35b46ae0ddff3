"""A plan in the forms that people keep: JSON, CSV files and one HTML page."""
