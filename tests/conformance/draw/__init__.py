"""Random job specs, limited to what `model.Model` states exactly as the service defines it."""
