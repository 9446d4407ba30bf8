"""The book over its whole life in the real world: profits, net asset value and ruin."""
