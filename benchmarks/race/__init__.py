"""What speed.py measures, and the peers that it races against."""
