"""Node, boundary, pipe, valve, compressor and regulator: the law, states, limits and Pyomo form of each."""
