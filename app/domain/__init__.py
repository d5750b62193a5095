"""The rules and the mathematics: arrays in, arrays out."""
