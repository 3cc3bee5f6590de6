"""Signal processing: from samples to arrays of coefficients."""
