"""The `v2g-gym` command. Its flags and JSON are public; none of its Python names are."""
