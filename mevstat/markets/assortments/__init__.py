"""Which products to offer: the public function, and the searches that prove its optimum."""
