"""What could pass for selection, or for a difference in it, in resource and step selection."""
