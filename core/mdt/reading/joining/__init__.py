"""From parsed tables to whole scenarios on one clock."""
