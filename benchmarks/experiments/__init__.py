"""The experiments that papers.py runs, one module for each paper, and what they share."""
