"""One function for each command. `hmmkit` exports them."""
