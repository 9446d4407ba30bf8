"""Assets, their accounting, and the rules that manage them."""
