"""Everything about a split that no action can change, as the arrays that the kernel reads."""
