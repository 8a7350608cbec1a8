"""The page that shows while no study is open."""
