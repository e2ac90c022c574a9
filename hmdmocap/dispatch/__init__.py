"""Opening outputs by their URLs, and handing each snapshot to all of them."""
