"""The one model of the NLA: a target's stack as a plan has it, and its fades."""
