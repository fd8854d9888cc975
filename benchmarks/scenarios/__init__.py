"""The scenarios that real_data.py runs, and what they share."""
