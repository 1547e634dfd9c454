"""The AC problem and its relaxations as Pyomo models, for users to extend and solve."""
