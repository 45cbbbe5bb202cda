"""Tables as people save and paste them."""
