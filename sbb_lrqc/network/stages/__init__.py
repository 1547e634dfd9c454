"""Networks with controls, as plain networks that hold all their operating points. The checker shares these."""
