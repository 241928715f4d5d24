"""Reviews, and the evidence that they rest on. The desk writes them; the report and `verify` read them."""
