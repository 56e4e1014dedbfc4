"""afstream's own recording CSV."""
