"""The sections of the page, one in each module."""
