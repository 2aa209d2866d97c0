"""What every problem shares: declarations, tasks, results, and the loop over stages."""
