"""Speed and memory, as ratios against a peer in the same run. All data is simulated."""
