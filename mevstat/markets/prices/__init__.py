"""What to charge for our offers: the profit, its bounds on boxes of prices, and the searches that use them."""
