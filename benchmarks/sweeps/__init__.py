"""The automatic weight against the best weight of a sweep."""
