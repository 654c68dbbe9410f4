"""New keys for an additive NLA layer, whose values only mean something in the mix."""
