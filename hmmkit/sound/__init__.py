"""From a recording to coefficients: decoding, spectra, formants and the denoiser."""
