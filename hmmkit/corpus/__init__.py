"""How paths, lists and transcripts become utterances."""
