"""Good operating points of a network with controls, without proof."""
