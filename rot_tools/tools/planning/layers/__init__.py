"""What NLA layers make of a plan: the stack, its fades, and the poses that it plays."""
