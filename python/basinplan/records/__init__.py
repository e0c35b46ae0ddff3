"""Reads dated records from the files that agencies and spreadsheets write."""
