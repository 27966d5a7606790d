"""The default method: path generation, knapsack cuts, annealing and branching."""
