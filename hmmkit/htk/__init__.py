"""HTK's programs, with HTK's arguments, as doors onto hmmkit's engine."""
