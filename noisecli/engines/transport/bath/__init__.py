"""One excitation on sites that each have a thermal bath of their own."""
