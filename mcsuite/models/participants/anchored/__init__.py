"""The selection rule from participants and something that is known of their population."""
