"""`share`: users bid for one resource and get it in proportion (Maheswaran and Başar, 2001)."""
