"""pandapower's nets, read from their own tables. Only `results` needs pandas, and nothing imports pandapower.

docs/formats.md lists where the problem departs from that of `runopp`. `scripts/checks/pandapower_nets.py` compares
the two on the nets of `pandapower.networks`.
"""
