"""One board for every worker, and the review of cases and days. It is off the paging path."""
