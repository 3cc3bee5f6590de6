"""From monophones to triphones whose states are tied by decision trees."""
