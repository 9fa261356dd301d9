"""`mdt init --pypsa`: a case from a saved PyPSA network, read without PyPSA."""
