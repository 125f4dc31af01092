"""Newton's method and the proof in floats, compiled, for several scenarios at once."""
