"""Speed, as ratios to library baselines measured in the same run. See docs/performance.md."""
