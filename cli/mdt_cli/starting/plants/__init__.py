"""What `mdt init --fleet` guesses about a list of plants. The new case states it all."""
