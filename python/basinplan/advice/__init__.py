"""From a front to a decision: the work that follows the search."""
