"""The "Teach" tab: giving the guide examples, and training it on them."""
