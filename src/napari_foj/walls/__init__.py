"""Sub-pixel walls between labelled regions, their junctions, and the graph of both."""
