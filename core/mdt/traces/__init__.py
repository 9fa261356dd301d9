"""Time series by scenario, and days sampled from them."""
