"""The policy: its keys, its files, and the immutable object made from them."""
