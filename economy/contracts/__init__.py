"""`contracts`: users buy transit from every node on one path (An and Lesser, 2010)."""
